package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/warehouse/warehouse/tpch/answers"
)

// The workload has a phase for each node. In each, the joins need another table, the last one is
// written now and then, and every node turns to another region, whose rows are on one vproc.
const (
	shiftNodes, shiftVprocs = 3, 6
	ticksPerPhase, tick     = 300, 80 * time.Millisecond
)

// measurePlacement gives two clusters the same statements, one with adaptive placement and one without.
func measurePlacement(ctx context.Context, s *settings) error {
	b, err := s.buildBinary(ctx)
	if err != nil {
		return err
	}
	var fleets [2]fleet
	for i, setting := range []string{"OFF", "ON"} {
		fleets[i], err = b.startFleet(ctx, "placement-"+setting, shiftVprocs, anyCore, anyCore, anyCore)
		defer fleets[i].stop()
		if err == nil {
			err = fleets[i][0].do(ctx, append(shiftingSchema(), "ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = "+setting)...)
		}
		if err != nil {
			return err
		}
	}
	fmt.Printf("%-24s%10s%10s%8s\n", "MB between nodes", "fixed", "adaptive", "ratio")
	show := func(name string, fixed, adaptive cost) {
		fmt.Printf("%-24s%10.1f%10.1f%8.2f\n", name, fixed.bytes/1e6, adaptive.bytes/1e6, adaptive.bytes/fixed.bytes)
	}
	var allFixed, allAdaptive cost
	for phase := range shiftNodes {
		var adaptive cost
		fixed, err := fleets[0].measure(ctx, func() (err error) {
			adaptive, err = fleets[1].measure(ctx, func() error { return runPhase(ctx, fleets, phase) })
			return err
		})
		if err != nil {
			return err
		}
		show(fmt.Sprint("phase ", phase+1), fixed, adaptive)
		allFixed, allAdaptive = allFixed.plus(fixed, 1), allAdaptive.plus(adaptive, 1)
	}
	show("total, moves included", allFixed, allAdaptive)
	decisions, err := fleets[1][0].rows(ctx, "SELECT decided, action, coalesce(table_name, concat('vproc ', vproc)), nodes, reason FROM sys.placement")
	fmt.Println("all answers agree")
	for _, row := range decisions {
		fmt.Println(strings.Join(row, " | "))
	}
	return err
}

func shiftingSchema() []string {
	statements := []string{
		`CREATE TABLE sales AS WITH d (n) AS (VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)),
			ids (id) AS (SELECT a.n + 10 * b.n + 100 * c.n + 1000 * e.n + 10000 * f.n FROM d a, d b, d c, d e, d f)
			SELECT id, id * 7 % 3000 AS item, id % 97 AS amount FROM ids`,
	}
	for i := range shiftNodes {
		statements = append(statements,
			fmt.Sprintf("CREATE TABLE items%d (item INT PRIMARY KEY, name VARCHAR(40), price INT)", i),
			fmt.Sprintf("INSERT INTO items%d SELECT id, concat('item ', id * 7919 %% 100003), id %% 89 FROM sales WHERE id < 3000", i),
			fmt.Sprintf("CREATE NODEGROUP place%d ON VPROCS (%d)", i, i),
			fmt.Sprintf("CREATE TABLE region%d (id INT PRIMARY KEY, note VARCHAR(60)) IN NODEGROUP place%d", i, i),
			fmt.Sprintf("INSERT INTO region%d SELECT id, concat('order ', id * 7919 %% 100003, ' of customer ', id * 31 %% 9973) FROM sales WHERE id < 20000", i))
	}
	return statements
}

func runPhase(ctx context.Context, fleets [2]fleet, phase int) error {
	pace := time.NewTicker(tick)
	defer pace.Stop()
	for i := range ticksPerPhase {
		<-pace.C
		const join = "SELECT max(name), sum(amount * price) FROM sales JOIN items%d USING (item) WHERE amount <> %d"
		statements := [shiftNodes][]string{}
		for node := range statements {
			statements[node] = []string{fmt.Sprintf("SELECT * FROM region%d WHERE id BETWEEN %d AND %[2]d + 999 ORDER BY id", (node+phase)%shiftNodes, 60*i)}
		}
		own := &statements[i%shiftNodes]
		*own = append(*own, fmt.Sprintf(join, phase, i%97))
		if last := (phase + shiftNodes - 1) % shiftNodes; i%10 == 0 {
			*own = append(*own, fmt.Sprintf("UPDATE items%d SET price = price + 1 WHERE item %% 100 = %d", last, i%100), fmt.Sprintf(join, last, 0))
		}
		for node, list := range statements {
			for _, statement := range list {
				if err := runOnBoth(ctx, fleets[0][node], fleets[1][node], statement); err != nil {
					return fmt.Errorf("%s: %w", statement, err)
				}
			}
		}
	}
	return nil
}

func runOnBoth(ctx context.Context, fixed, adaptive *server, statement string) error {
	want, err := fixed.rows(ctx, statement)
	if err != nil {
		return err
	}
	got, err := adaptive.rows(ctx, statement)
	if err != nil {
		return err
	}
	return answers.Compare(got, want, nil)
}
