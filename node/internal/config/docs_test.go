package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
)

func inTable(table []directive, name string) bool {
	return slices.ContainsFunc(table, func(d directive) bool { return slices.Contains(d.names(), name) })
}

func TestGeneratedConfigurationPage(t *testing.T) {
	var page strings.Builder
	heading := func(title, columns string) {
		fmt.Fprintf(&page, "\n## %s\n\n| %s |\n|%s\n", title, columns, strings.Repeat("---|", strings.Count(columns, "|")+1))
	}
	row := func(cells ...string) { fmt.Fprintf(&page, "| %s |\n", strings.Join(cells, " | ")) }
	code := func(words ...string) string { return "`" + strings.Join(words, "`, `") + "`" }
	initial := func(d directive) string {
		if d.initial == "" {
			return code(`""`)
		}
		return code(d.initial)
	}
	prose := strings.NewReplacer("*", `\*`, "|", `\|`).Replace

	heading("Directives", "Directive | Default | CONFIG SET | Meaning")
	for _, d := range directives {
		if !inTable(unusedDirectives, d.name) && !inTable(fixedDirectives, d.name) {
			row(code(d.names()...), initial(d), []string{mutable: "Yes", immutable: "No", protected: "Protected"}[d.access], prose(d.doc))
		}
	}
	heading("Valkey's names", "Name | Means")
	for _, name := range slices.Sorted(maps.Keys(valkeyNames)) {
		row(code(name), code(valkeyNames[name]))
	}
	heading("Sources of secrets", "Directive | From a file | Variables")
	for _, d := range directives {
		if d.secret {
			row(code(d.name), code(d.name+secretFileSuffix), code(d.variable(), d.variable()+"_FILE"))
		}
	}
	heading("Directives that are refused", "Directive | Except with | Why")
	for _, name := range slices.Sorted(maps.Keys(refusedDirectives)) {
		row(code(name), "", prose(refusedDirectives[name]))
	}
	for _, d := range fixedDirectives {
		row(code(d.name), initial(d), prose(d.doc))
	}
	heading("Directives that only warn", "Why | Directives")
	var reasons []string
	names := map[string][]string{}
	for _, d := range unusedDirectives {
		if names[d.doc] = append(names[d.doc], d.name); len(names[d.doc]) == 1 {
			reasons = append(reasons, d.doc)
		}
	}
	for _, why := range reasons {
		row(prose(why), code(names[why]...))
	}
	testenv.CheckGenerated(t, "docs/configuration.md", page.String())
}
