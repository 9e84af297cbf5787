package standin

import (
	"fmt"
	"io"
	"os"
	"strings"
)

// Cat is "cat [file ...]", with which a start command reads a secret or writes a config file.
func Cat(args []string, streams Streams) (status int) {
	if len(args) == 0 {
		args = []string{"-"}
	}
	for _, name := range args {
		if err := copyFile(name, streams); err != nil {
			status = streams.fail("cat", 1, err)
		}
	}
	return status
}

func copyFile(name string, streams Streams) error {
	if name == "-" {
		_, err := io.Copy(streams.Out, streams.In)
		return err
	}
	if strings.HasPrefix(name, "-") {
		return fmt.Errorf("unknown option %s; this is Ebb's stand-in, which only runs: cat [file ...]", name)
	}
	f, err := os.Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = io.Copy(streams.Out, f)
	return err
}
