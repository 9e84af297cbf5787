// Notices writes the licence notices that must travel with a binary: Go's, and
// those of every module that is linked in.
//
//	notices PACKAGE FILE
//
// Run it with the GOOS, GOARCH and CGO_ENABLED of the build, which decide what is
// linked. It needs only the go command, since the image is built without a shell.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const preface = `This program includes Go's runtime and standard library, and the modules below,
all unchanged. "go mod download MODULE@VERSION" fetches the source of a module.
`

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: notices PACKAGE FILE")
		os.Exit(2)
	}
	text, err := notices(os.Args[1])
	if err == nil {
		err = os.WriteFile(os.Args[2], text, 0o644)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "notices:", err)
		os.Exit(1)
	}
}

func notices(program string) ([]byte, error) {
	sources, err := linkedInto(program)
	if err != nil {
		return nil, err
	}
	text := bytes.NewBufferString(preface)
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		if err := sources[name].writeNotices(text, name); err != nil {
			return nil, err
		}
	}
	return text.Bytes(), nil
}

// A source is a module, or Go itself.
type source struct {
	root string
	// dirs are the directories from each linked package up to root. Any may hold
	// a notice, since code that a module has copied in keeps its own licence.
	dirs map[string]bool
}

// linkedInto returns a program's sources by name and version, apart from its own module.
func linkedInto(program string) (map[string]source, error) {
	goVersion, err := runGo("env", "GOVERSION")
	if err != nil {
		return nil, err
	}
	listing, err := runGo("list", "-deps", "-json=Dir,Root,Module", program)
	if err != nil {
		return nil, err
	}
	sources := make(map[string]source)
	for packages := json.NewDecoder(strings.NewReader(listing)); packages.More(); {
		var pkg struct {
			Dir, Root string
			Module    *struct {
				Path, Version, Dir string
				Main               bool
			}
		}
		if err := packages.Decode(&pkg); err != nil {
			return nil, fmt.Errorf("read the output of go list: %w", err)
		}
		name, root := "Go "+goVersion, pkg.Root
		if m := pkg.Module; m != nil {
			if m.Main {
				continue
			}
			name, root = m.Path+" "+m.Version, m.Dir
		}
		if _, seen := sources[name]; !seen {
			sources[name] = source{root, map[string]bool{root: true}}
		}
		for dir := pkg.Dir; len(dir) > len(root); dir = filepath.Dir(dir) {
			sources[name].dirs[dir] = true
		}
	}
	return sources, nil
}

func runGo(args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w", strings.Join(args, " "), err)
	}
	return strings.TrimSpace(string(out)), nil
}

var (
	licenceFile = regexp.MustCompile(`(?i)^(licen[cs]e|copying|unlicense)`)
	otherNotice = regexp.MustCompile(`(?i)^(notice|patents|copyright)`)
)

// writeNotices fails for a source without a licence, which must not be shipped.
func (s source) writeNotices(text *bytes.Buffer, name string) error {
	licensed := false
	for _, dir := range slices.Sorted(maps.Keys(s.dirs)) {
		entries, err := os.ReadDir(dir)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			file := entry.Name()
			isLicence := licenceFile.MatchString(file)
			if entry.IsDir() || filepath.Ext(file) == ".go" || !isLicence && !otherNotice.MatchString(file) {
				continue
			}
			path := filepath.Join(dir, file)
			notice, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			fmt.Fprintf(text, "\n==== %s: %s\n\n%s\n", name, path[len(s.root)+1:], bytes.TrimRight(notice, "\r\n"))
			licensed = licensed || isLicence && dir == s.root
		}
	}
	if !licensed {
		return fmt.Errorf("%s has no licence file in %s", name, s.root)
	}
	return nil
}
