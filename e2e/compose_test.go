//go:build containers

package e2e

import (
	"context"
	"debug/buildinfo"
	"fmt"
	"os"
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

var nodeServices = []string{"node-1", "node-2", "node-3"}

// TestCompose runs the repository's own docker-compose.yml. Only the base
// images and the published ports differ from a user's run.
func TestCompose(t *testing.T) {
	p := startProject(t)
	p.awaitHealthy(append(nodeServices, "gateway", "prometheus")...)
	p.checkExposure()
	p.checkImage()
	p.checkNotices()
	p.checkSwap()

	checkKeyComesAndGoes(t, p.port)
	p.awaitSample(`sum(up{job="ebb"})`, "3")
	p.awaitSample(`redis_expired_keys_total{instance="node-1:9379"}`, "1")
	p.awaitSample(`sum(ebb_expired_keys_total{cause!=""})`, "1")

	p.checkSentinels("node-1")
	p.checkScaling()
	p.checkDashboard()
	plain := startCounting(t, process.Loopback(p.gatewayPort))
	p.compose("exec", "-T", "node-1", "ebb", "failover", "node-1", "--to", "node-3")
	plain.awaitSteps()
	plain.stop()
	p.checkSentinels("node-3")
	p.awaitHealthy(nodeServices...)
	p.run(ebb, "failover", process.Loopback(p.port), "--to", process.Loopback(p.port+1))
	p.checkSentinels("node-2")
	p.awaitSample(`ebb_gateway_moves_total{job="gateway-ebb"} > bool 0`, "1")
	p.checkDownAndUp()
	p.checkAlert()
}

func (p *project) awaitHealthy(services ...string) {
	p.t.Helper()
	for _, service := range services {
		testenv.Eventually(p.t, service+" to be healthy", func() bool {
			states := strings.Fields(p.inspect(service, "{{.State.Health.Status}}"))
			return slices.Equal(slices.Compact(states), []string{"healthy"})
		})
	}
}

func (p *project) checkExposure() {
	for _, service := range append(nodeServices, "gateway", "prometheus") {
		hosts := strings.Fields(p.inspect(service, "{{range .HostConfig.PortBindings}}{{range .}}ip={{.HostIp}} {{end}}{{end}}"))
		if !slices.Equal(slices.Compact(hosts), []string{"ip=127.0.0.1"}) {
			p.t.Errorf("%s is published on %q, want only 127.0.0.1", service, hosts)
		}
		if got := p.inspect(service, "{{.HostConfig.RestartPolicy.Name}}"); got != "unless-stopped" {
			p.t.Errorf("%s has the restart policy %q", service, got)
		}
	}
}

// checkSentinels writes through the address that each kind of Sentinel port gives out.
// The test stands in for a container, since a Linux host can reach the project's network.
func (p *project) checkSentinels(master string) {
	for sentinel, want := range map[string]string{
		process.Loopback(p.sentinelPort + 2): process.Loopback(p.port + slices.Index(nodeServices, master)),
		p.ip("node-3") + ":26379":            p.ip(master) + ":6379",
	} {
		c := dial(p.t, sentinel)
		testenv.Eventually(p.t, sentinel+" to name "+want, func() bool {
			at := c.do("SENTINEL", "get-master-addr-by-name", "mymaster").Elems
			return len(at) == 2 && at[0].Text+":"+at[1].Text == want
		})
		dial(p.t, want).do("SET", "written-to", master)
	}
}

func (p *project) checkScaling() {
	p.compose("up", "--detach", "--no-recreate", "--scale", "replica=2")
	p.awaitHealthy("replica")
	ips := strings.Fields(p.ip("replica"))
	if len(ips) != 2 {
		p.t.Fatalf("the read replicas are at %q, want two", ips)
	}
	sentinel := dial(p.t, p.ip("node-1")+":26379")
	for _, ip := range ips {
		if got := dial(p.t, ip+":6379").do("GET", "written-to").Text; got != "node-1" {
			p.t.Errorf("the read replica at %s has %q", ip, got)
		}
		testenv.Eventually(p.t, ip+" to be offered to clients", func() bool {
			return strings.Contains(sentinel.do("SENTINEL", "replicas", "mymaster").String(), ip+":6379")
		})
	}
	p.awaitSample(`sum(up{job="ebb"})`, "5")
}

func (p *project) checkDownAndUp() {
	addresses := func() (ips []string) {
		for _, service := range nodeServices {
			ips = append(ips, p.ip(service))
		}
		return ips
	}
	before := addresses()
	// A node that ignored SIGTERM would be killed, and show 137.
	p.compose("stop")
	for _, service := range append(nodeServices, "gateway") {
		if got := p.inspect(service, "{{.State.ExitCode}}"); got != "0" {
			p.t.Errorf("%s stopped with exit status %s", service, got)
		}
	}
	p.compose("down")
	// Read replicas that start first take the first two addresses. A voter had one of
	// those, as long as only Prometheus can start before the voters.
	p.compose("up", "--detach", "--scale", "replica=2", "replica")
	p.compose("up", "--detach", "--no-recreate", "--scale", "replica=2")
	p.awaitHealthy(append(nodeServices, "replica")...)
	if after := addresses(); slices.Equal(before, after) {
		p.t.Errorf("the voters are still at %q, so this proves nothing of new addresses", after)
	}
	for i, service := range nodeServices {
		if got := redisCLI(p.t, p.port+i, "get", "written-to"); got != "node-2" {
			p.t.Errorf("after down and up, %s has %q", service, got)
		}
	}
	if got := redisCLI(p.t, p.gatewayPort, "get", "written-to"); got != "node-2" {
		p.t.Errorf("after down and up, the gateway gives %q", got)
	}
}

// project is one run of the compose file, under a name and ports of its own.
type project struct {
	t                                               *testing.T
	command                                         []string
	env                                             []string
	port, sentinelPort, gatewayPort, prometheusPort int
}

func startProject(t *testing.T) *project {
	testenv.Docker(t)
	testenv.Program(t, "prometheus")
	testenv.Program(t, "promtool")
	p := &project{
		t: t, port: testenv.FreePorts(t, 3), sentinelPort: testenv.FreePorts(t, 3),
		gatewayPort: testenv.FreePort(t), prometheusPort: testenv.FreePort(t),
	}
	p.command = append(composeCommand(t), "--project-name", "ebb-e2e-"+strconv.Itoa(p.port))
	p.env = []string{
		"EBB_GO_IMAGE=ebb-base-go",
		"EBB_PROMETHEUS_IMAGE=ebb-base-prometheus",
		fmt.Sprint("EBB_GATEWAY_PORT=", p.gatewayPort),
		fmt.Sprint("EBB_PROMETHEUS_PORT=", p.prometheusPort),
	}
	for i := range nodeServices {
		p.env = append(p.env, fmt.Sprintf("EBB_PORT_%d=%d", i+1, p.port+i), fmt.Sprintf("EBB_SENTINEL_PORT_%d=%d", i+1, p.sentinelPort+i),
			fmt.Sprintf("EBB_STATUS_PORT_%d=%d", i+1, testenv.FreePort(t)))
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

// inspect applies a template to each of a service's containers, running or not.
func (p *project) inspect(service, format string) string {
	p.t.Helper()
	ids := p.run("docker", "ps", "--all", "--quiet",
		"--filter", "label=com.docker.compose.project="+p.command[len(p.command)-1],
		"--filter", "label=com.docker.compose.service="+service)
	return p.run(append([]string{"docker", "inspect", "--format", format}, strings.Fields(ids)...)...)
}

func (p *project) ip(service string) string {
	p.t.Helper()
	return p.inspect(service, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")
}

func (p *project) checkImage() {
	if user := p.inspect("node-1", "{{.Config.User}}"); user != "65532:65532" {
		p.t.Errorf("the node runs as %q, want the unprivileged 65532:65532", user)
	}
	size := p.run("docker", "image", "inspect", "--format", "{{.Size}}", p.inspect("node-1", "{{.Image}}"))
	p.t.Logf("the image has %s bytes", size)
	if n, err := strconv.Atoi(size); err != nil || n > maxImageBytes {
		p.t.Errorf("the image has %s bytes, want at most %d", size, maxImageBytes)
	}
}

// checkNotices compares the image's licence notices with its binary's record of what is linked in.
func (p *project) checkNotices() {
	dir, container := p.t.TempDir(), p.inspect("node-1", "{{.Id}}")
	p.run("docker", "cp", container+":/bin/ebb", dir)
	p.run("docker", "cp", container+":/usr/share/doc/ebb/NOTICES", dir)
	build, err := buildinfo.ReadFile(filepath.Join(dir, "ebb"))
	if err != nil {
		p.t.Fatal(err)
	}
	notices, err := os.ReadFile(filepath.Join(dir, "NOTICES"))
	if err != nil {
		p.t.Fatal(err)
	}
	sources := []string{"Go " + build.GoVersion}
	for _, module := range build.Deps {
		sources = append(sources, module.Path+" "+module.Version)
	}
	for _, source := range sources {
		if !strings.Contains(string(notices), "==== "+source+": ") {
			p.t.Errorf("the image has no licence notice for %s", source)
		}
	}
}
