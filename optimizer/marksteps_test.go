package optimizer

import (
	"testing"

	"github.com/warehouse/warehouse/internal/plan"
)

func TestAStepWithOneReaderIsRedoneUnlessItsKeysMayDiffer(t *testing.T) {
	far, near := []plan.KeyFilter{{ID: 1}}, []plan.KeyFilter{{ID: 2}}
	join := func(left, right plan.Node, filters []plan.KeyFilter) plan.Node {
		return &plan.Join{Left: left, Right: right, KeyFilters: filters}
	}
	top := func(input plan.Node) plan.Node { return &plan.Sort{Input: input, Keep: 10} }
	whole, someOf := &plan.Receive{Step: 0}, &plan.Receive{Step: 1}
	for _, c := range []struct {
		name         string
		root         plan.Node
		unrepeatable bool
	}{
		{"a choice of rows above the join", top(join(whole, new(plan.Scan), far)), false},
		{"a choice on the side that is probed", join(someOf, new(plan.Scan), far), false},
		{"a choice whose keys stay in the step", join(&plan.Scan{KeyFilters: near}, someOf, near), false},
		{"a choice of keys", join(whole, top(new(plan.Scan)), far), true},
		{"a choice of keys in an earlier step", join(whole, someOf, far), true},
		{"keys that a choice thins out", join(join(whole, &plan.Scan{KeyFilters: near}, far), someOf, near), true},
	} {
		sites := []int{0, 1}
		steps := []*plan.Step{
			{Root: &plan.Scan{KeyFilters: far}, Sites: sites, Route: plan.Redistribute},
			{Root: top(new(plan.Scan)), Sites: sites, Route: plan.Redistribute},
			{Root: c.root, Sites: sites, Route: plan.Gather},
			{Root: &plan.Receive{Step: 2}, Sites: []int{plan.Coordinator}},
		}
		if new(optimizer).markSteps(steps); steps[2].Unrepeatable != c.unrepeatable {
			t.Errorf("%s: Unrepeatable is %v", c.name, steps[2].Unrepeatable)
		}
	}
}
