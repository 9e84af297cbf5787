package group

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"ebb/internal/membership"
	"ebb/replication/group/internal/protocol"
)

// Settings and users are not replicated, so a failover can change them unnoticed.
// Each member therefore sends a fingerprint of each one that should be the same on
// all. No fingerprint leaves this package: a View has only the names of those that differ.

// fingerprints has, for each setting, a checksum of its name and then a digest of
// its value. It goes with every message, so it is packed. A version may add
// settings, and the first release has none: only those that both sides have are compared.
type fingerprints []byte

const nameBytes, fingerprintBytes = 4, 10

// ownSettings is this member's side of the comparison. Group.mu guards it.
type ownSettings struct {
	// key comes from the group's secret, and is nil without one.
	key     []byte
	edition membership.Edition
	names   []string
	prints  fingerprints
}

// refresh returns the fingerprints of the node's settings as they are now.
func (o *ownSettings) refresh(node membership.Node) fingerprints {
	edition, settings := node.Settings(o.edition)
	if edition == o.edition {
		return o.prints
	}
	o.edition, o.names, o.prints = edition, nil, nil
	for _, s := range settings {
		mac := hmac.New(sha256.New, o.key)
		fmt.Fprintf(mac, "ebb setting %q %q", s.Name, s.Value)
		// Without a key, whoever saw the digest could try guesses against it.
		if o.key != nil {
			fmt.Fprintf(mac, " %q", s.Secret)
		}
		o.names = append(o.names, s.Name)
		o.prints = append(binary.BigEndian.AppendUint32(o.prints, checksum(s.Name)), mac.Sum(nil)[:fingerprintBytes-nameBytes]...)
	}
	return o.prints
}

func checksum(name string) uint32 { return crc32.ChecksumIEEE([]byte(name)) }

// of returns the digest of a setting, or "" if there is none.
func (f fingerprints) of(name string) string {
	for wanted := checksum(name); len(f) >= fingerprintBytes; f = f[fingerprintBytes:] {
		if binary.BigEndian.Uint32(f) == wanted {
			return string(f[nameBytes:fingerprintBytes])
		}
	}
	return ""
}

// describeSettingsLocked compares each member within reach with the master. If that
// says nothing of a setting, or there is none, the first member that does stands in.
func (g *Group) describeSettingsLocked(v *View) {
	g.settings.refresh(g.node)
	var heard []*Member
	var prints []fingerprints
	for i := range v.Members {
		if m := &v.Members[i]; m.Health != Unreachable {
			at := len(heard)
			if m.Master {
				at = 0
			}
			heard, prints = slices.Insert(heard, at, m), slices.Insert(prints, at, g.detailsOfLocked(protocol.ID(m.ID)).Settings)
		}
	}
	for _, name := range g.settings.names {
		var usual string
		for i, m := range heard {
			switch digest := prints[i].of(name); {
			case usual == "":
				usual = digest
			case digest != "" && digest != usual:
				m.Differs = strings.TrimPrefix(m.Differs+", "+name, ", ")
			}
		}
	}
}
