//go:build containers

package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"ebb/internal/testenv"
)

// redisProject is a Compose file as people write them for Redis.
const redisProject = `
x-often: &often {interval: 2s, timeout: 20s, retries: 30}
services:
  named:
    image: IMAGE
    command: redis-server --appendonly yes
    healthcheck: {<<: *often, test: [CMD, redis-cli, ping]}
  flags:
    image: IMAGE
    command: --appendonly yes
    environment: {REDIS_PASSWORD: hush}
    healthcheck: {<<: *often, test: [CMD-SHELL, "redis-cli -a $$REDIS_PASSWORD ping | grep PONG"]}
  shell:
    image: IMAGE
    command: [sh, -c, 'redis-server --requirepass "$$SECRET"']
    environment: {SECRET: hush}
    healthcheck: {<<: *often, test: "redis-cli --raw incr probes || exit 1"}
  bare:
    image: IMAGE
    healthcheck: {<<: *often, test: [CMD, valkey-cli, ping]}
`

// checkSwap puts the project's image into redisProject.
func (p *project) checkSwap() {
	image, file := p.inspect("node-1", "{{.Config.Image}}"), filepath.Join(p.t.TempDir(), "compose.yml")
	if err := os.WriteFile(file, []byte(strings.ReplaceAll(redisProject, "IMAGE", image)), 0o600); err != nil {
		p.t.Fatal(err)
	}
	name := p.command[len(p.command)-1] + "-swap"
	swapped := &project{t: p.t, command: append(composeCommand(p.t), "--file", file, "--project-name", name)}
	defer swapped.compose("down", "--volumes")
	swapped.compose("up", "--detach")
	services := []string{"named", "flags", "shell", "bare"}
	swapped.awaitHealthy(services...)

	for _, service := range services {
		c := dial(p.t, swapped.ip(service)+":6379")
		if slices.Contains([]string{"flags", "shell"}, service) {
			if reply, err := c.Do("PING"); err != nil || !strings.HasPrefix(reply.Text, "NOAUTH") {
				p.t.Errorf("%s needs no password: %v, %v", service, reply, err)
			}
			c.do("AUTH", "hush")
		}
		c.do("SET", "kept", service)
	}
	swapped.compose("stop", "--timeout", "60")
	for _, service := range services {
		if got := swapped.inspect(service, "{{.State.ExitCode}}"); got != "0" {
			p.t.Errorf("%s stopped with exit status %s", service, got)
		}
	}
	p.checkForeignVolume(image, swapped.inspect("shell", "{{.Id}}"))
}

// checkForeignVolume runs the image as one user on a container's volume that belongs to another.
func (p *project) checkForeignVolume(image, container string) {
	out, err := run("docker", "run", "--rm", "--network", "none", "--volumes-from", container, "--user", "999:999", image)
	for _, want := range []string{"/data belongs to user 65532", `user: "65532:65532"`, "chown -R 999:999 /data"} {
		if err == nil || !strings.Contains(out, want) {
			p.t.Errorf("got %v, and no %q in: %s", err, want, out)
		}
	}
	p.run("docker", "start", container)
	testenv.Eventually(p.t, "the key that the shell's server stored as it stopped", func() bool {
		out, _ := run("docker", "exec", container, "redis-cli", "-a", "hush", "get", "kept")
		return out == "shell"
	})
}
