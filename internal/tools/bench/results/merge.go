package results

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// WriteJSON writes the report in the form that Load reads.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// Load reads one or more saved reports, and pools their rounds. The result has yet to be judged.
func Load(paths []string) (*Report, error) {
	var merged *Report
	for _, path := range paths {
		saved, err := readReport(path)
		if err != nil {
			return nil, fmt.Errorf("read the report %s: %w", path, err)
		}
		if merged == nil {
			merged = &Report{Machine: saved.Machine, Keys: saved.Keys, Pinning: saved.Pinning, Servers: saved.Servers}
		}
		if err := merged.absorb(saved); err != nil {
			return nil, fmt.Errorf("merge %s with %s: %w", path, paths[0], err)
		}
	}
	if merged == nil {
		return nil, errors.New("there is no report to read")
	}
	return merged, nil
}

func readReport(path string) (*Report, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var r Report
	if err := json.Unmarshal(text, &r); err != nil {
		return nil, err
	}
	uneven := func(result Result) bool { return len(result.Series) != len(r.Servers) }
	if len(r.Servers) == 0 || slices.ContainsFunc(r.Results, uneven) {
		return nil, errors.New("it does not list its servers, with a series for each in every result")
	}
	return &r, nil
}

func (r *Report) absorb(other *Report) error {
	same := func(a, b Server) bool { return a.Name == b.Name && a.Version == b.Version }
	switch {
	case !slices.EqualFunc(r.Servers, other.Servers, same):
		return errors.New("the servers, their versions or their order differ")
	case r.Keys != other.Keys:
		return fmt.Errorf("the keys differ: %d and %d", other.Keys, r.Keys)
	case r.Machine != other.Machine || r.Pinning != other.Pinning:
		return errors.New("the machines or the cores differ")
	}
	for _, result := range other.Results {
		for server, series := range result.Series {
			for _, got := range series.Rounds {
				r.Record(result.Workload, server, result.Figure, got)
			}
		}
	}
	r.Failures = append(r.Failures, other.Failures...)
	return nil
}
