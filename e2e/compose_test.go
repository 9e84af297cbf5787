//go:build containers

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

const (
	// buildTimeout allows for compiling everything with a cold cache.
	buildTimeout  = 8 * time.Minute
	maxImageBytes = 40 << 20
)

var nodeServices = []string{"master", "replica-1", "replica-2"}

// TestCompose runs the repository's own docker-compose.yml. Only the base
// images and the published ports differ from a user's run.
func TestCompose(t *testing.T) {
	p := startProject(t)
	for _, service := range append(nodeServices, "prometheus") {
		testenv.Eventually(t, service+" to be healthy", func() bool {
			return p.inspect(service, "{{.State.Health.Status}}") == "healthy"
		})
		if got := p.inspect(service, "{{range .HostConfig.PortBindings}}{{range .}}{{.HostIp}}{{end}}{{end}}"); got != "127.0.0.1" {
			t.Errorf("%s is published on %q, want only 127.0.0.1", service, got)
		}
	}
	p.checkImage()

	checkKeyComesAndGoes(t, p.masterPort)
	p.awaitSample(`sum(up{job="ebb"})`, "3")
	p.awaitSample(`redis_expired_keys_total{instance="master:9379"}`, "1")
	p.awaitSample(`sum(ebb_expired_keys_total{cause!=""})`, "1")

	// A node that ignored SIGTERM would be killed, and show 137.
	p.compose("stop", "--timeout", "60")
	for _, service := range nodeServices {
		if got := p.inspect(service, "{{.State.ExitCode}}"); got != "0" {
			t.Errorf("%s stopped with exit status %s", service, got)
		}
	}
}

// project is one run of the compose file, under a name and ports of its own.
type project struct {
	t                          *testing.T
	command                    []string
	env                        []string
	masterPort, prometheusPort int
}

func startProject(t *testing.T) *project {
	testenv.Docker(t)
	testenv.Program(t, "prometheus")
	testenv.Program(t, "promtool")
	p := &project{t: t, masterPort: testenv.FreePorts(t, 3), prometheusPort: testenv.FreePort(t)}
	p.command = append(composeCommand(t), "--project-name", "ebb-e2e-"+strconv.Itoa(p.masterPort))
	p.env = []string{
		"EBB_GO_IMAGE=ebb-base-go",
		"EBB_PROMETHEUS_IMAGE=ebb-base-prometheus",
		fmt.Sprint("EBB_MASTER_PORT=", p.masterPort),
		fmt.Sprint("EBB_REPLICA_1_PORT=", p.masterPort+1),
		fmt.Sprint("EBB_REPLICA_2_PORT=", p.masterPort+2),
		fmt.Sprint("EBB_PROMETHEUS_PORT=", p.prometheusPort),
	}
	p.run(filepath.Join(testenv.Root(t), "deploy", "base-images.sh"))

	t.Cleanup(func() {
		if t.Failed() {
			t.Log(p.compose("logs", "--no-color", "--tail", "50"))
		}
		p.compose("down", "--volumes", "--rmi", "local")
	})
	p.compose("up", "--build", "--detach")
	return p
}

// composeCommand prefers the Compose plugin to the older separate program.
func composeCommand(t *testing.T) []string {
	if _, err := run("docker", "compose", "version"); err == nil {
		return []string{"docker", "compose"}
	}
	return []string{testenv.Program(t, "docker-compose")}
}

// run returns the standard output of a command that must succeed.
func (p *project) run(args ...string) string {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), buildTimeout)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Stderr = testenv.Root(p.t), &stderr
	cmd.Env = append(cmd.Environ(), p.env...)
	out, err := cmd.Output()
	if err != nil {
		p.t.Fatalf("%q: %v\n%s%s", args, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func (p *project) compose(args ...string) string {
	p.t.Helper()
	return p.run(slices.Concat(p.command, args)...)
}

// inspect applies a template to a service's container, running or not.
func (p *project) inspect(service, format string) string {
	p.t.Helper()
	id := p.run("docker", "ps", "--all", "--quiet",
		"--filter", "label=com.docker.compose.project="+p.command[len(p.command)-1],
		"--filter", "label=com.docker.compose.service="+service)
	return p.run("docker", "inspect", "--format", format, id)
}

func (p *project) checkImage() {
	if user := p.inspect("master", "{{.Config.User}}"); user != "65532:65532" {
		p.t.Errorf("the node runs as %q, want the unprivileged 65532:65532", user)
	}
	size := p.run("docker", "image", "inspect", "--format", "{{.Size}}", p.inspect("master", "{{.Image}}"))
	p.t.Logf("the image has %s bytes", size)
	if n, err := strconv.Atoi(size); err != nil || n > maxImageBytes {
		p.t.Errorf("the image has %s bytes, want at most %d", size, maxImageBytes)
	}
}

// awaitSample waits until a Prometheus query gives one sample with the wanted value.
func (p *project) awaitSample(query, want string) {
	p.t.Helper()
	address := "http://" + process.Loopback(p.prometheusPort) + "/api/v1/query?query=" + url.QueryEscape(query)
	testenv.Eventually(p.t, query+" to be "+want, func() bool {
		var answer struct {
			Data struct {
				Result []struct{ Value [2]json.Number } // time, value
			}
		}
		err := json.Unmarshal([]byte(httpGet(address)), &answer)
		return err == nil && len(answer.Data.Result) == 1 && answer.Data.Result[0].Value[1].String() == want
	})
}
