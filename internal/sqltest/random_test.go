package sqltest

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/optimizer"
)

func TestRandomQueriesAgreeInEveryConfiguration(t *testing.T) {
	random, passes := seeded.Random(t), optimizer.OptionalPasses()
	var clients []client
	for _, config := range configurations() {
		clients = append(clients, open(t, config.vprocs).connect(config.settings))
	}
	schemas, withRows := 8, 0
	if testing.Short() {
		schemas = 3
	}
	for range schemas {
		g := NewGenerator(random)
		for _, table := range g.Tables {
			for _, c := range clients {
				c.do("DROP TABLE IF EXISTS "+table.Name, table.Create+g.Placement(table), table.Insert)
			}
		}
		for range 40 {
			query := g.Query()
			clients[len(clients)-1].do(fmt.Sprintf("SET disabled_passes = '%s'", pick(g, passes...)))
			want := clients[0].sorted(query)
			for _, c := range clients[1:] {
				c.expect(query, want...)
			}
			withRows += min(len(want), 1)
		}
	}
	if withRows < 10*schemas {
		t.Errorf("only %d queries had rows", withRows)
	}
}

func changePlacements() []string {
	return []string{"", "PRIMARY INDEX (v)", "NO PRIMARY INDEX", "REPLICATED"}
}

func TestRandomChangesAgreeWithAModel(t *testing.T) {
	random := seeded.Random(t)
	for _, placement := range changePlacements() {
		changeAtRandom(random, open(t, 3).connect(), placement, 250)
	}
}

func rowsOf(model map[int]int) (rows []string) {
	for key, value := range model {
		rows = append(rows, fmt.Sprint(key, value))
	}
	slices.Sort(rows)
	return rows
}

// changeAtRandom has one client make a table t and change it. The others must see what it has committed.
func changeAtRandom(random *rand.Rand, c client, placement string, changes int, others ...client) {
	t := c.t
	c.do("CREATE TABLE t (k INT PRIMARY KEY, v INT) "+placement, "SET autocommit = 0")
	model, committed := map[int]int{}, map[int]int{}
	for range changes {
		k, v := random.IntN(40), random.IntN(9)
		old, exists := model[k]
		switch random.IntN(9) {
		case 0, 1:
			if err := c.try(fmt.Sprintf("INSERT INTO t VALUES (%d, %d)", k, v)); (errorNumber(err) == 1062) != exists {
				t.Fatalf("key %d exists: %v, but inserting it gave %v", k, exists, err)
			} else if err == nil {
				model[k] = v
			}
		case 2:
			c.do(fmt.Sprintf("INSERT INTO t VALUES (%d, %d) ON DUPLICATE KEY UPDATE v = v + VALUES(v)", k, v))
			model[k] = old + v
		case 3:
			c.do(fmt.Sprintf("REPLACE INTO t VALUES (%d, %d), (%d, 0)", k, v, k+1))
			model[k], model[k+1] = v, 0
		case 4:
			c.do(fmt.Sprintf("UPDATE t SET k = k + 1, v = %d WHERE k >= %d", v, k))
			before := maps.Clone(model)
			maps.DeleteFunc(model, func(key, _ int) bool { return key >= k })
			for key := range before {
				if key >= k {
					model[key+1] = v
				}
			}
		case 5:
			c.do(fmt.Sprintf("DELETE FROM t WHERE k = %d OR v = %d AND k > 30", k, v))
			maps.DeleteFunc(model, func(key, value int) bool { return key == k || value == v && key > 30 })
		case 6, 7:
			c.do("COMMIT")
			committed = maps.Clone(model)
		case 8:
			c.do("ROLLBACK")
			model = maps.Clone(committed)
		}
		for _, other := range others {
			other.expect("SELECT * FROM t", rowsOf(committed)...)
		}
		if c.expect("SELECT * FROM t", rowsOf(model)...); t.Failed() {
			break
		}
	}
}
