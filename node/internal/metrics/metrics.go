// Package metrics serves a node's report to Prometheus.
//
// It counts nothing itself: each scrape takes one report and reads every figure
// from it. A figure that redis_exporter knows has that exporter's name, labels
// and type, so that queries written for Redis work; Ebb's own begin with ebb_.
// Start with sections.go, and list any new metric in docs/metrics.md.
package metrics

import (
	"log"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"ebb/node/internal/report"
)

// maxScrapes bounds the scrapes that run at once. Further ones get status 503.
const maxScrapes = 8

// Handler serves the metrics of source, which must be safe for concurrent use,
// and those of the process. Its registry is its own, so nodes can share a process.
func Handler(source func() *report.Report, errorLog *log.Logger) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector(source),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorLog: errorLog, ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: maxScrapes,
	})
}

// collector turns a fresh report into metrics.
type collector func() *report.Report

// Describe announces nothing, which lets metrics come and go with the role.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect sends the metrics of one scrape.
func (c collector) Collect(out chan<- prometheus.Metric) {
	r := c()
	for _, write := range sections {
		write(sink{out: out}, r)
	}
}

// sink sends samples that share a set of labels.
type sink struct {
	out           chan<- prometheus.Metric
	names, values []string
}

// with returns a sink with one more label.
func (s sink) with(name, value string) sink {
	n := len(s.names)
	// A host name is whatever bytes a client gave, and a label must be UTF-8.
	return sink{s.out, append(s.names[:n:n], name), append(s.values[:n:n], strings.ToValidUTF8(value, "\uFFFD"))}
}

func (s sink) describe(name, help string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, s.names, nil)
}

func (s sink) gauge(name string, value float64, help string) {
	s.out <- prometheus.MustNewConstMetric(s.describe(name, help), prometheus.GaugeValue, value, s.values...)
}

func (s sink) counter(name string, value float64, help string) {
	s.out <- prometheus.MustNewConstMetric(s.describe(name, help), prometheus.CounterValue, value, s.values...)
}

func (s sink) flag(name string, set bool, help string) {
	if set {
		s.gauge(name, 1, help)
	} else {
		s.gauge(name, 0, help)
	}
}

func (s sink) histogram(name string, h report.Histogram, help string) {
	buckets := make(map[float64]uint64, len(h.Buckets))
	for _, b := range h.Buckets {
		buckets[b.Bound.Seconds()] = uint64(b.Count)
	}
	s.out <- prometheus.MustNewConstHistogram(s.describe(name, help), uint64(h.Count), h.SumSeconds, buckets, s.values...)
}
