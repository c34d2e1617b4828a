package broker

// CheckSendable returns the ErrUnsendable that publishing on this connection would, without publishing.
func (c *Conn) CheckSendable(out Outgoing) error { return out.check(c.amqp.Config.FrameSize) }
