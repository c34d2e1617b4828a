package triage

// rule is what sets one kind of action apart.
type rule struct {
	past string
	// usual are the states that a filter takes unless it names one, named those that an id or a mark may
	// be in, and allowed those that the action can work on at all. Kinds without a selection have none.
	usual, named, allowed []State
	// shares is set for actions that move no message, and so need not wait for the queue's lock.
	shares bool
}

var (
	inCustody  = []State{Collected, Discarded}
	everyState = []State{Waiting, Collected, Sent, Discarded, Gone}
)

var kinds = map[Kind]rule{
	Redrive:  {past: "redriven", usual: undecided, named: undecided, allowed: everyState},
	Edit:     {past: "redriven", usual: undecided, named: undecided, allowed: undecided},
	Park:     {past: "parked", usual: undecided, named: undecided, allowed: everyState},
	Discard:  {past: "discarded", usual: undecided, named: undecided, allowed: undecided},
	Restore:  {past: "restored", usual: inCustody, named: inCustody, allowed: []State{Collected, Discarded, Gone}},
	Annotate: {past: "annotated", usual: undecided, named: everyState, allowed: everyState, shares: true},
	Export:   {past: "exported", usual: undecided, named: everyState, allowed: everyState, shares: true},
	Collect:  {past: "collected"},
	Import:   {past: "imported"},
	Prune:    {past: "pruned"},
}

// revives reports whether the kind sends messages to be consumed again, as opposed to storing them.
func (k Kind) revives() bool { return k == Redrive || k == Edit }

// returns reports whether the kind sends messages from custody into their own queue.
func (k Kind) returns() bool { return k == Restore || k == Import }

// takes reports whether the kind takes its selection out of the broker.
func (k Kind) takes() bool { return k.revives() || k == Park || k == Discard }

func (k Kind) selectsToMove() bool { return k.takes() || k.returns() }

func (k Kind) sends() bool { return k.revives() || k.returns() || k == Park }
