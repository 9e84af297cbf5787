package report

import (
	"fmt"
	"strings"
)

// ExpiryStream counts the entries for expiry streams that this node has made as master.
type ExpiryStream struct {
	// Omitted counts those of Added that lack the value which their rule asks for.
	Added, Omitted int64
	// TrimmedUnread counts those that MAXLEN removed before a consumer had them.
	TrimmedUnread int64
	// Dropped counts those that could not be added.
	Dropped [DropCauses]int64
}

// DropCause is why an entry could not be added.
type DropCause int

// The causes.
const (
	// WrongType means that the stream's key holds something else.
	WrongType DropCause = iota
	// NoMemory means that a client's XADD would have got OOM.
	NoMemory
	// OlderMember means that a member of the group could not apply an XADD.
	OlderMember
	// Refused means that the stream has used its last ID, or the entry is over 1 GB.
	Refused
	// DropCauses is the number of causes.
	DropCauses
)

func (c DropCause) String() string {
	return [DropCauses]string{WrongType: "wrong_type", NoMemory: "no_memory", OlderMember: "older_member", Refused: "refused"}[c]
}

func writeExpiryStream(t *text, e ExpiryStream) {
	var dropped int64
	var causes []string
	for cause := range DropCauses {
		dropped += e.Dropped[cause]
		causes = append(causes, fmt.Sprintf("%s=%d", cause, e.Dropped[cause]))
	}
	t.integer("expiry_stream_added", e.Added)
	t.integer("expiry_stream_values_omitted", e.Omitted)
	t.integer("expiry_stream_trimmed_unread", e.TrimmedUnread)
	t.integer("expiry_stream_dropped", dropped)
	t.field("expiry_stream_dropped_by_cause", strings.Join(causes, ","))
}
