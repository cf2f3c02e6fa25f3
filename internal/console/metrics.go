package console

import (
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/version"
)

// metrics needs no login, so no metric names a user, a table or a statement.
func (s *Server) metrics() http.Handler {
	gauge := func(name, help string, read func() int64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
	}
	build := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "warehouse_build_info", Help: "The release and commit.", ConstLabels: prometheus.Labels{"version": version.Release, "commit": version.Commit()},
	})
	build.Set(1)
	registry := prometheus.NewRegistry()
	registry.MustRegister(countStatements(s.host)...)
	registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), build, viewCollector{s},
		gauge("warehouse_statement_memory_bytes", "Memory that statements hold.", s.host.Memory.Used),
		gauge("warehouse_statement_memory_limit_bytes", "Memory that statements may hold before they spill.", s.host.Memory.Limit),
		gauge("warehouse_ready", "1 if the node can run statements.", func() int64 {
			if s.whyNotReady(s.requests) != nil {
				return 0
			}
			return 1
		}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4, ErrorHandling: promhttp.ContinueOnError})
}

func countStatements(host *session.Host) []prometheus.Collector {
	ended := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "warehouse_statements_total", Help: "Statements that have ended."}, []string{"outcome"})
	rows := prometheus.NewCounter(prometheus.CounterOpts{Name: "warehouse_statement_rows_total", Help: "Rows that statements returned or changed."})
	moved := prometheus.NewCounter(prometheus.CounterOpts{Name: "warehouse_statement_moved_bytes_total", Help: "Bytes that steps sent to other sites."})
	times := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "warehouse_statement_duration_seconds", Help: "How long statements took.", Buckets: prometheus.ExponentialBuckets(0.00025, 4, 12),
	})
	// A rate needs the counter to have been seen at zero.
	outcomes := map[string]prometheus.Counter{}
	for _, outcome := range []string{"done", "cancelled", "failed"} {
		outcomes[outcome] = ended.WithLabelValues(outcome)
	}
	host.Observe(func(f *session.Finished) {
		outcomes[f.Outcome()].Inc()
		rows.Add(float64(f.Rows))
		moved.Add(float64(f.Moved))
		times.Observe(f.Elapsed.Seconds())
	})
	return []prometheus.Collector{ended, rows, moved, times}
}

// A viewMetric is a query whose last column is the value, and whose others are labels.
type viewMetric struct {
	name, help, sql string
	kind            prometheus.ValueType
}

func viewMetrics() []viewMetric {
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	return []viewMetric{
		{"sessions", "Open sessions.", "SELECT COUNT(*) FROM information_schema.processlist", gauge},
		{"statements_running", "Statements that run.", "SELECT COUNT(*) FROM sys.queries WHERE state = 'running'", gauge},
		{"statements_queued", "Statements that wait for a turn.", "SELECT COUNT(*) FROM sys.queries WHERE state = 'queued'", gauge},
		{"nodes", "Nodes by state.", "SELECT state, COUNT(*) FROM sys.nodes GROUP BY state", gauge},
		{"vproc_copies", "Copies of vprocs.", "SELECT role, state, COUNT(*) FROM sys.vprocs GROUP BY role, state", gauge},
		{"vproc_bytes", "The size of each copy of a vproc.", "SELECT vproc, node, role, bytes FROM sys.vprocs", gauge},
		{"moves", "Moves of vprocs and buckets.", "SELECT kind, state, COUNT(*) FROM sys.moves GROUP BY kind, state", gauge},
		{"sent_bytes_total", "Bytes sent to other nodes.", "SELECT node, peer, bytes_sent FROM sys.traffic", counter},
		{"received_bytes_total", "Bytes received from other nodes.", "SELECT node, peer, bytes_received FROM sys.traffic", counter},
		{"lock_waits", "Pairs of a waiting transaction and one that it waits for.", "SELECT COUNT(*) FROM sys.locks", gauge},
	}
}

// viewCollector reads the system views at each scrape. It leaves out what it cannot read.
type viewCollector struct{ server *Server }

// Describe sends nothing, since the labels come from the results.
func (viewCollector) Describe(chan<- *prometheus.Desc) {}

func (c viewCollector) Collect(out chan<- prometheus.Metric) {
	w, err := c.server.watch(c.server.requests, catalog.Root())
	if err != nil {
		return
	}
	defer w.close()
	for _, m := range viewMetrics() {
		if t, err := w.look(m.sql); err == nil && len(t.Rows) > 0 {
			m.collect(t, out)
		}
	}
}

func (m viewMetric) collect(t *table, out chan<- prometheus.Metric) {
	last := len(t.Columns) - 1
	var names []string
	for _, c := range t.Columns[:last] {
		names = append(names, c.Name)
	}
	description := prometheus.NewDesc("warehouse_"+m.name, m.help, names, nil)
	for row := range t.Rows {
		var labels []string
		for _, name := range names {
			labels = append(labels, t.get(row, name))
		}
		if value, err := strconv.ParseFloat(t.get(row, t.Columns[last].Name), 64); err == nil {
			out <- prometheus.MustNewConstMetric(description, m.kind, value, labels...)
		}
	}
}
