// Package sim runs whole groups in one process, under a virtual clock, and checks
// the rules of docs/failover.md. It has only tests.
//
// The nodes are the real ones, with their replication, persistence, gossip and
// Raft. What is simulated is their machines: see packages simnet and simdisk. A
// narrow link makes a small data set "large".
//
// The cases_*_test.go files each hold failures that must not come back, and
// random_test.go draws faults from a seed. A seed fixes the group and its faults
// but not how goroutines interleave, so a rare failure may take several runs to
// come again. Start with world_test.go.
package sim
