// Package soak hits the built dlqctl with random faults, and then accounts for every message.
//
// It has only tests. They know the commands, their JSON and their exit codes, and speak AMQP; they import
// nothing of triage and read none of its tables, so they hold for any store and any way of moving messages.
package soak
