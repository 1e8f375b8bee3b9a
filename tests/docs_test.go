package tests

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/tests/internal/rig"
)

func glob(t *testing.T, patterns ...string) (files []string) {
	for _, pattern := range patterns {
		found, err := filepath.Glob(rig.Root(pattern))
		require.NoError(t, err)
		require.NotEmpty(t, found, pattern)
		files = append(files, found...)
	}
	return files
}

func manual(t *testing.T) []string { return glob(t, "README.md", "docs/*.md", "plugins/*/README.md") }

func fenced(text, language string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```").FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

func TestConfigsAndRegoInTheDocsLoad(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(rig.Root("examples", "operator"))))
	load := func(page, config string) {
		h, err := host.Start(t.Context(), host.Options{
			ConfigFile: rig.WriteFile(t, dir, "doc.yaml", config), Inline: plugins.Bundled(), DryRun: true, Log: slog.New(slog.DiscardHandler),
		})
		if assert.NoError(t, err, page) {
			h.Close()
		}
	}
	load("the package's", rig.ReadFile(t, rig.Root("packaging", "mayday.yaml")))
	for _, page := range manual(t) {
		for _, config := range fenced(rig.ReadFile(t, page), "yaml") {
			load(page, config)
		}
		for _, rules := range fenced(rig.ReadFile(t, page), "rego") {
			rig.WriteFile(t, dir, "own.rego", rules)
			load(page, "routing: {default_psap: 'sip:default@127.0.0.1'}\npolicy: {paths: [own.rego]}")
		}
	}
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	link, notInAnchor := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`[^\w\- \n#]`)
	for _, page := range manual(t) {
		for _, match := range link.FindAllStringSubmatch(rig.ReadFile(t, page), -1) {
			target := page
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if _, err := os.Stat(target); assert.NoError(t, err, page) && match[2] != "" {
				headings := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(rig.ReadFile(t, target)), ""), " ", "-")
				assert.True(t, strings.Contains(headings, "#-"+match[2]+"\n"), "%s: %s", page, match[0])
			}
		}
	}
}

func TestEachPluginHasItsREADME(t *testing.T) {
	for name := range plugins.Bundled() {
		headings := regexp.MustCompile(`(?m)^##? [A-Za-z-]+$`).FindAllString(rig.ReadFile(t, rig.Root("plugins", name, "README.md")), -1)
		assert.Equal(t, []string{"# " + name, "## Messages", "## Facts", "## Edits", "## Settings"}, headings)
	}
}

func TestTheConformanceTableNamesTestsThatExist(t *testing.T) {
	var sources strings.Builder
	require.NoError(t, filepath.WalkDir(rig.Root(), func(path string, _ os.DirEntry, err error) error {
		if strings.HasSuffix(path, "_test.go") || strings.HasSuffix(path, "_test.rego") {
			sources.WriteString(rig.ReadFile(t, path))
		}
		return err
	}))
	names := regexp.MustCompile("`((?:Test|test_)\\w+)").FindAllStringSubmatch(rig.ReadFile(t, rig.Root("docs", "conformance.md")), -1)
	require.NotEmpty(t, names)
	for _, name := range names {
		assert.True(t, strings.Contains(sources.String(), "func "+name[1]+"(") || strings.Contains(sources.String(), "\n"+name[1]+" if"), name[1])
	}
}
