package metrics

import "ebb/node/internal/report"

func writeExpiryStream(s sink, r *report.Report) {
	e := &r.Stats.Expiry.Stream
	s.counter("ebb_expiry_stream_added_total", float64(e.Added), "Entries that this node added to expiry streams.")
	s.counter("ebb_expiry_stream_values_omitted_total", float64(e.Omitted), "Those whose value was too large, or not fit for JSON.")
	s.counter("ebb_expiry_stream_trimmed_unread_total", float64(e.TrimmedUnread), "Entries that a rule's MAXLEN removed before a consumer had them.")
	for cause := range report.DropCauses {
		s.with("cause", cause.String()).
			counter("ebb_expiry_stream_dropped_total", float64(e.Dropped[cause]), "Entries that could not be added, though the key or field expired.")
	}
}
