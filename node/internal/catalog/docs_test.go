package catalog

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/command"
)

func TestGeneratedCommandList(t *testing.T) {
	byFamily := map[string][]string{}
	var refused []string
	for _, s := range New(nil, nil).All {
		if s.Is(command.Unsupported) {
			refused = append(refused, strings.ReplaceAll(s.FullName, "|", " "))
		} else if s.Run != nil && s.Name != "help" {
			byFamily[s.Family] = append(byFamily[s.Family], strings.ReplaceAll(s.FullName, "|", " "))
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
	for _, l := range command.Lacking {
		fmt.Fprintf(&page, "| %s | %s |\n", l.Feature, quote(strings.Fields(l.Commands)))
	}
	fmt.Fprintf(&page, "| the Lua debugger | %s |\n", quote(refused))
	testenv.CheckGenerated(t, "docs/commands.md", page.String())
}
