package standin

import (
	"errors"
	"strings"
	"time"
)

// Sleep is "sleep seconds", with which a replica's start command waits for its master.
func Sleep(args []string, streams Streams) int {
	text := strings.Join(args, " ")
	if !strings.ContainsAny(text, "smh") {
		text += "s"
	}
	pause, err := time.ParseDuration(text)
	if err != nil || pause < 0 {
		return streams.fail("sleep", 1, errors.New("this is Ebb's stand-in, which only runs: sleep seconds"))
	}
	time.Sleep(pause)
	return 0
}
