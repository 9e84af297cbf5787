package replication

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
)

// startMembers returns a master of epoch 1 and its replicas, all at one offset.
func startMembers(t *testing.T, count int, s Settings, dataBytes int64) []*node {
	t.Helper()
	members := []*node{startMember(t, s, dataBytes)}
	members[0].Lead(1)
	for range count - 1 {
		n := startMember(t, s, dataBytes)
		n.joinAndCatchUp(members[0])
		members = append(members, n)
	}
	members[0].ResetStats()
	return members
}

func detach(members ...*node) {
	for _, n := range members {
		n.Detach()
	}
}

func TestMemberResumesAcrossSeveralPromotions(t *testing.T) {
	t.Parallel()
	members := startMembers(t, 3, Settings{}, 0)
	a, b, away := members[0], members[1], members[2]
	away.Detach()
	for epoch := range int64(10) {
		a.write(int(epoch), "APPEND k x")
		b.awaitCopyOf(a)
		previous := a.Position()
		detach(a, b)
		b.Lead(epoch + 2)
		a.joinAndCatchUp(b)
		a, b = b, a
		st := a.Status()
		equal(t, "INFO's second ID", fmt.Sprint(st.ID2, st.SecondOffset), fmt.Sprint(previous.ID, previous.Offset+1))
	}
	away.joinAndCatchUp(a)
	equal(t, "full syncs", a.Status().SyncFull+b.Status().SyncFull, 0)
}

func TestMasterOfAReignThatFailedAtOnceResumes(t *testing.T) {
	t.Parallel()
	members := startMembers(t, 3, Settings{}, 0)
	first, failed, follower := members[0], members[1], members[2]
	first.write(3, "SET a 1")
	failed.awaitCopyOf(first)
	follower.awaitCopyOf(first)
	detach(failed, follower)
	first.write(3, "SET b 2") // it has no SELECT
	first.Detach()

	failed.Lead(2)
	failed.stream.ping()
	follower.joinAndCatchUp(failed)
	detach(failed, follower)

	first.Lead(3)
	for _, n := range []*node{failed, follower} {
		n.joinAndCatchUp(first)
		equal(t, "epoch", n.Position().Epoch, 3)
	}
	first.expectSyncs(0, 2)
}

func TestMemberWithDataThatTheMasterLacksSyncsFully(t *testing.T) {
	t.Parallel()
	members := startMembers(t, 2, Settings{}, 0)
	deposed, next := members[0], members[1]
	next.Detach()
	deposed.write(0, "SET lost 1")
	deposed.stream.ping()
	next.Lead(2)
	next.write(0, "SET kept 1")
	deposed.joinAndCatchUp(next)
	next.expectSyncs(1, 0)
}

func TestMemberResumesFromDiskWhileTheGapIsSmallerThanTheData(t *testing.T) {
	t.Parallel()
	const data = 16 * blockSize
	members := startMembers(t, 2, Settings{BacklogSize: blockSize}, data)
	m, r := members[0], members[1]
	fallBehind := func(kilobytes int) {
		r.Detach()
		m.awaitReplicas(0)
		for i := range kilobytes {
			m.write(i%3, "APPEND a "+kilobyte)
		}
		if st := m.Status(); st.BacklogFirstByte <= r.Offset()+1 {
			t.Fatalf("the backlog starts at %d, and the replica is at %d", st.BacklogFirstByte, r.Offset())
		}
		r.join(m)
		m.write(0, "APPEND b x")
		r.awaitCopyOf(m)
	}
	fallBehind(200)
	m.expectSyncs(0, 1)
	fallBehind(300)
	m.expectSyncs(1, 1)
	m.memberHost().unreadable = true
	fallBehind(200)
	m.expectSyncs(2, 1)
}

func TestBacklogAndLineageOutliveTheReplicator(t *testing.T) {
	t.Parallel()
	members := startMembers(t, 2, Settings{}, 0)
	old, behind := members[0], members[1]
	behind.Detach()
	old.write(2, "SET a "+strings.Repeat(kilobyte, 40))
	old.Detach()
	old.Lead(2)
	old.write(2, "SET b 1")
	old.Close()

	restarted := startMember(t, Settings{}, 0)
	restarted.host.data, restarted.memberHost().kept = old.host.copy(), old.memberHost().kept
	restarted.Resume(old.Position(), false)
	restarted.Lead(3)
	behind.joinAndCatchUp(restarted)
	restarted.expectSyncs(0, 1)
}

// Any member may lead next, and any may miss a reign or part of one. Whoever then
// holds no write that its master lacks must resume, and all must get its data.
func TestMembersResumeThroughRandomReigns(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			luck := rand.New(rand.NewPCG(seed, 0))
			members := startMembers(t, 4, Settings{}, 0)
			detach(members...)
			// Each write is appended to one key, so that holds the member's history.
			writesOf := func(n *node) string { return n.host.copy()[key{0, "writes"}] }
			// A member has none of the stream from before its last full sync.
			syncedAt := map[*node]int64{}
			for epoch := int64(2); epoch < 25; epoch++ {
				luck.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
				m, following := members[0], slices.Clone(members[1:1+luck.IntN(len(members))])
				m.Lead(epoch)
				for _, n := range following {
					mustResume := strings.HasPrefix(writesOf(m), writesOf(n)) && syncedAt[m] == 0 && syncedAt[n] == 0
					before := m.Status().SyncFull
					if n.joinAndCatchUp(m); m.Status().SyncFull > before {
						if syncedAt[n] = n.Offset(); mustResume {
							t.Fatalf("a member needed a full sync in epoch %d", epoch)
						}
					}
				}
				for step := range luck.IntN(6) {
					switch luck.IntN(8) {
					case 0:
						m.write(0, fmt.Sprintf("APPEND writes %d.%d;", epoch, step))
						m.write(1+luck.IntN(2), "APPEND other x", "APPEND other y")
					case 1, 2:
						m.stream.askForAcks(m.Offset())
					case 3:
						if len(following) > 0 {
							following[0].awaitCopyOf(m)
							following[0].Detach()
							following = following[1:]
						}
					default:
						m.stream.ping()
					}
				}
				for _, n := range following {
					n.awaitCopyOf(m)
				}
				detach(members...)
			}
		})
	}
}

func TestMemberResumesFromAMasterOfAnEarlierRelease(t *testing.T) {
	t.Parallel()
	members := startMembers(t, 2, Settings{}, 0)
	r, at := members[1], members[1].Position()
	master := r.joinScript()
	for command := master.command(); !strings.HasPrefix(command, "PSYNC"); command = master.command() {
		if strings.Contains(command, historyOption) {
			master.send("-ERR Unrecognized REPLCONF option: ebb-history\r\n")
		} else {
			master.send("+OK\r\n")
		}
	}
	id := strings.Repeat("b", idLength)
	master.send("+CONTINUE " + id + "\r\n" + encode("SET a b"))
	testenv.Eventually(t, "the write", func() bool { return r.Offset() == at.Offset+int64(len(encode("SET a b"))) })
	equal(t, "ID", r.Position().ID, id)
}

func TestMemberRefusesToGoBackOverData(t *testing.T) {
	t.Parallel()
	members := startMembers(t, 2, Settings{}, 0)
	r, before := members[1], members[1].Offset()
	members[0].write(0, "SET a b")
	r.awaitCopyOf(members[0])
	at, master := r.Position(), r.joinScript()
	for !strings.HasPrefix(master.command(), "PSYNC") {
		master.send("+OK\r\n")
	}
	master.send(fmt.Sprintf("+CONTINUE %s %d \r\n", at.ID, before))
	r.await("the refusal", func(st Status) bool { return strings.Contains(st.Link.LastError, "which this node cannot") })
	equal(t, "position", r.Position(), at)
}

func TestBadOffersAreRefused(t *testing.T) {
	id := strings.Repeat("a", idLength)
	for _, text := range []string{"", "5", "5,", "x," + id + ":5", "5," + id, "5," + id + ":-1", "5,abc:5"} {
		contains(t, fmt.Sprint(new(Peer).Set(historyOption, text)), "ERR REPLCONF ebb-history takes")
	}
}
