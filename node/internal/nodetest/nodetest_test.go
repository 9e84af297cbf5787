package nodetest_test

import (
	"testing"

	"ebb/node/internal/nodetest"
)

func TestFollowWaitsForTheData(t *testing.T) {
	master, replica := nodetest.Start(t), nodetest.Start(t)
	writer, reader := master.Dial(t), replica.Dial(t)
	writer.Expect("OK", "SET", "before", "1")
	replica.Follow(t, master)
	reader.Expect(`"1"`, "GET", "before")

	writer.Expect("OK", "SET", "after", "2")
	replica.AwaitSync(t, master)
	reader.Expect(`"2"`, "GET", "after")
}
