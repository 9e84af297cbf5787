package command

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
)

func TestGeneratedCommandList(t *testing.T) {
	byFamily := map[string][]string{}
	var refused []string
	for _, s := range newTable().all {
		if s.is(unsupported) {
			refused = append(refused, strings.ReplaceAll(s.fullName, "|", " "))
		} else if s.run != nil && s.name != "help" {
			byFamily[s.family] = append(byFamily[s.family], strings.ReplaceAll(s.fullName, "|", " "))
		}
	}
	quote := func(names []string) string {
		return "`" + strings.ToUpper(strings.Join(slices.Sorted(slices.Values(names)), "`, `")) + "`"
	}
	var page strings.Builder
	page.WriteString("\n## Supported\n\n| Group | Commands |\n|---|---|\n")
	for _, family := range slices.Sorted(maps.Keys(byFamily)) {
		fmt.Fprintf(&page, "| %s | %s |\n", family, quote(byFamily[family]))
	}
	page.WriteString("\n## Refused by name\n\n| Feature | Commands |\n|---|---|\n")
	for _, l := range lacking {
		fmt.Fprintf(&page, "| %s | %s |\n", l.feature, quote(strings.Fields(l.commands)))
	}
	fmt.Fprintf(&page, "| reports on Redis's allocator, and the Lua debugger | %s |\n", quote(refused))
	testenv.CheckGenerated(t, "docs/commands.md", page.String())
}
