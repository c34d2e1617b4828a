package doctor

import (
	"errors"
	"fmt"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

// checkAvailable reports a queue that is down, or that did not answer for another reason than a missing permission.
func (c *checker) checkAvailable(queue broker.Queue, unanswered error) bool {
	const check, unusable = "availability", ", so it takes and delivers no messages, and what it holds is unknown"
	switch {
	case queue.Down() && queue.Type != broker.Classic:
		c.add(Problem, check, queue.Name, "it has no leader, or too few of its nodes run"+unusable,
			"start the nodes that `rabbitmq-queues quorum_status QUEUE` lists; do not delete the queue")
	case queue.Down() && queue.State == "down":
		c.add(Problem, check, queue.Name, fmt.Sprintf("its node %s is down%s", queue.Node, unusable), "start that node; do not delete the queue")
	case queue.Down():
		c.add(Problem, check, queue.Name, fmt.Sprintf("it is %s on node %s%s", queue.State, queue.Node, unusable), "see that node's log")
	case errors.Is(unanswered, broker.ErrNoQueue):
		c.add(Unchecked, check, queue.Name, "the management API lists it, but the broker does not find it", "run doctor again")
	case unanswered != nil && !broker.HasCode(unanswered, amqp.AccessRefused):
		c.add(Unchecked, check, queue.Name, "it did not answer: "+unanswered.Error(), "see that its node runs, and run doctor again")
	default:
		return true
	}
	return false
}

func (c *checker) checkConsumers(queue broker.Queue) {
	const check = "no-consumer"
	start := "start its consumer, or delete the queue if it is no longer used"
	if _, ours := c.catalogue.Lookup(queue.Name); ours {
		start = "start `dlqctl serve`, and see in its log whether this queue's group is configured"
	}
	switch {
	case queue.Consumers > 0:
	case queue.Uncounted:
		c.add(Unchecked, check, queue.Name, "the management API has no counts for it, and this login may not ask the queue itself", c.depthPermissionRemedy())
	case queue.Ready > 0:
		c.add(Problem, check, queue.Name, fmt.Sprintf("it holds %s and has no consumer", output.Counted(queue.Ready, "message")), start)
	default:
		c.add(Warning, check, queue.Name, "it is empty and has no consumer", start)
	}
}
