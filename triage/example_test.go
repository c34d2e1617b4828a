package triage_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/dlqctl/dlqctl/triage"
)

// This redrives the largest cause of a queue, behind a canary. It needs a broker.
func Example() {
	ctx := context.Background()
	service, err := triage.Open(ctx, triage.Config{RabbitMQURL: os.Getenv("RABBITMQ_URL"), ManagementURL: os.Getenv("RABBITMQ_MANAGEMENT_URL")})
	if err != nil {
		log.Fatal(err)
	}
	defer service.Close()

	if _, err := service.Scan(ctx, "orders.dlq", triage.ScanOptions{}); err != nil {
		log.Fatal(err) // a *triage.RefusedError says why looking could do harm
	}
	causes, err := service.Causes(ctx, "orders.dlq", "")
	if err != nil || len(causes) == 0 {
		log.Fatal("no causes: ", err)
	}
	plan, err := service.Plan(ctx, triage.Request{
		Kind: triage.Redrive, Queue: "orders.dlq", Selection: triage.Selection{Filter: "cause:" + causes[0].ID}, Canary: 5,
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(plan.Summary(), plan.Warnings)
	action, err := service.Run(ctx, plan, triage.RunOptions{Reason: "the vendor is back"})
	fmt.Println(action.State, action.Done, action.InDoubt, err)
}

func ExampleCheckFilter() {
	fmt.Println(triage.CheckFilter("error:timeout age>2h"))
	fmt.Println(triage.CheckFilter("tenat:acme"))
	// Output:
	// <nil>
	// filter: unknown key "tenat"; did you mean "tenant"?
}

func ExampleRequest_Check() {
	request := triage.Request{Kind: triage.Discard, Queue: "orders.dlq"}
	fmt.Println(request.Check() != nil)
	request.Selection.Filter = "decision:wont-fix"
	fmt.Println(request.Check() != nil)
	// Output:
	// true
	// false
}
