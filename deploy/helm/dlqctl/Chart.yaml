apiVersion: v2
name: dlqctl
description: The consumers of a loan-servicing platform on RabbitMQ
type: application
version: 0.1.0
