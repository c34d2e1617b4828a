package consumers

// Body is the message as it was delivered. It must not be changed.
func (m *Message[T]) Body() []byte { return m.delivery.amqp.Body }

// CorrelationID is that of the message or request that the transaction runs for.
func (tx *Tx) CorrelationID() string { return tx.origin.CorrelationID }
