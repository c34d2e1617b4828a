// A Watermill worker that tries each charge three times and then poisons it, unless MODE is "fixed".
// With LAYOUT=pubsub the topic is an exchange, and the queue has another name.
//
//	watermill send | work
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill-amqp/v3/pkg/amqp"
	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/ThreeDotsLabs/watermill/message/router/middleware"
)

const topic = "charges"

var logger = watermill.NewStdLogger(false, false)

func main() {
	config := amqp.NewDurableQueueConfig(os.Getenv("BROKER_URL"))
	if os.Getenv("LAYOUT") == "pubsub" {
		config = amqp.NewDurablePubSubConfig(os.Getenv("BROKER_URL"), amqp.GenerateQueueNameTopicNameWithSuffix("billing"))
	}
	config.Publish.ConfirmDelivery = true
	subscriber := must(amqp.NewSubscriber(config, logger))
	check(subscriber.SubscribeInitialize(topic))
	if os.Args[1] == "send" {
		charge := message.NewMessage("charge-1", []byte("1250"))
		middleware.SetCorrelationID("order-1", charge)
		check(must(amqp.NewPublisher(config, logger)).Publish(topic, charge))
		return
	}

	poison := must(amqp.NewPublisher(amqp.NewDurableQueueConfig(os.Getenv("BROKER_URL")), logger))
	router := must(message.NewRouter(message.RouterConfig{}, logger))
	router.AddMiddleware(must(middleware.PoisonQueue(poison, "poison")), middleware.Retry{MaxRetries: 2}.Middleware)
	router.AddConsumerHandler("charge", topic, subscriber, handle)
	check(router.Run(context.Background()))
}

func handle(charge *message.Message) error {
	if os.Getenv("MODE") != "fixed" {
		fmt.Println("failed")
		return errors.New("the gateway is down")
	}
	fmt.Printf("handled %s as %s of %s\n", charge.Payload, charge.UUID, middleware.MessageCorrelationID(charge))
	return nil
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
