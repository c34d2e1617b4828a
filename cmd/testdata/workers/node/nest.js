// A NestJS service with two RPC handlers on one queue. Both fail, unless MODE is "fixed".
//
//   node nest.js work
require('reflect-metadata');
const { Injectable, Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { defaultNackErrorHandler, RabbitMQModule, RabbitRPC } = require('@golevelup/nestjs-rabbitmq');

function answer(what, request) {
  if (process.env.MODE !== 'fixed') {
    console.log('failed');
    throw new Error('the gateway is down');
  }
  console.log(`handled ${what} of ${request.cents}`);
  return { done: what };
}

class Payments {
  charge(request) { return answer('charge', request); }
  refund(request) { return answer('refund', request); }
}
class App {}

// Plain JavaScript has no decorator syntax, so the decorators are called.
for (const method of ['charge', 'refund']) {
  RabbitRPC({
    exchange: 'shop',
    routingKey: `payment.${method}`,
    queue: 'payments',
    queueOptions: { durable: true, deadLetterExchange: '', deadLetterRoutingKey: 'payments.dlq' },
    errorHandler: defaultNackErrorHandler,
  })(Payments.prototype, method, Object.getOwnPropertyDescriptor(Payments.prototype, method));
}
Injectable()(Payments);
Module({
  imports: [RabbitMQModule.forRoot({
    uri: process.env.BROKER_URL,
    exchanges: [{ name: 'shop', type: 'topic' }],
    connectionInitOptions: { timeout: 60000 },
  })],
  providers: [Payments],
})(App);

NestFactory.createApplicationContext(App, { logger: ['error'] }).then(() => console.log('ready'));
