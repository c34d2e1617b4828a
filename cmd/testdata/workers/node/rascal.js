// A rascal worker that fails every charge and recovers as RECOVERY says, unless MODE is "fixed".
//
//   node rascal.js send | work
const { BrokerAsPromised, withDefaultConfig } = require('rascal');

const recoveries = {
  republish: [{ strategy: 'republish', attempts: 2 }, { strategy: 'nack' }],
  immediateNack: [{ strategy: 'republish', immediateNack: true }],
  forward: [{ strategy: 'republish', attempts: 1 }, { strategy: 'forward', publication: 'giveUp' }],
  delay: [{ strategy: 'forward', publication: 'later', attempts: 2 }, { strategy: 'nack' }],
};
const deadLetterTo = (queue) => ({ 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': queue });

const config = withDefaultConfig({
  vhosts: {
    shop: {
      connection: { url: process.env.BROKER_URL },
      exchanges: ['shop', 'failures', 'later'],
      queues: {
        charges: { options: { arguments: deadLetterTo('dead_letters') } },
        backoff: { options: { arguments: { ...deadLetterTo('charges'), 'x-message-ttl': 1 } } },
        dead_letters: {},
      },
      bindings: ['shop[charge.asked] -> charges', 'failures[#] -> dead_letters', 'later[#] -> backoff'],
      publications: {
        // The key for the body travels in the same header as the story of a failure.
        charge: { exchange: 'shop', routingKey: 'charge.asked', encryption: 'test' },
        giveUp: { exchange: 'failures' },
        later: { exchange: 'later' },
      },
      subscriptions: { charges: { queue: 'charges' } },
    },
  },
  encryption: { test: { key: '00'.repeat(32), ivLength: 16, algorithm: 'aes-256-cbc' } },
});

function fail(error) {
  console.error(error);
  process.exit(1);
}

async function send(broker) {
  const options = { messageId: 'charge-1', correlationId: 'order-1' };
  const publication = await broker.publish('charge', { cents: 1250 }, { options });
  publication.on('error', fail).on('success', () => process.exit(0));
}

async function work(broker) {
  const subscription = await broker.subscribe('charges');
  subscription.on('error', fail).on('invalid_content', fail).on('message', (message, charge, ackOrNack) => {
    if (process.env.MODE === 'fixed') {
      ackOrNack();
      console.log(`handled ${charge.cents} by ${message.fields.routingKey}`);
      return;
    }
    console.log('failed');
    ackOrNack(Object.assign(new Error('the gateway is down'), { code: 'EGATEWAY' }), recoveries[process.env.RECOVERY]);
  });
}

BrokerAsPromised.create(config).then((broker) => ({ send, work })[process.argv[2]](broker.on('error', fail))).catch(fail);
