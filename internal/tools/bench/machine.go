package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
)

// describeMachine names the platform and, where /proc tells it, the processor.
func describeMachine() string {
	machine := fmt.Sprintf("%s/%s, %d-core", runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	if model, err := procField("/proc/cpuinfo", "model name"); err == nil {
		machine += ", " + model
	}
	return machine
}

// procField returns the value of the first "name: value" line of a file
// in /proc, which has the form of INFO.
func procField(path, name string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	value, ok := resp.ParseInfo(string(text))[name]
	if !ok {
		return "", fmt.Errorf("%s has no %q", path, name)
	}
	return value, nil
}

// cpuTime returns the user and system time that a process's threads have used.
func cpuTime(pid int) (time.Duration, error) {
	if used, err := exactCPUTime(pid); err == nil {
		return used, nil
	}
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	return parseCPUTime(string(stat))
}

// clockTick is the unit of times in /proc, whatever the kernel's own tick rate.
const clockTick = 10 * time.Millisecond

func parseCPUTime(stat string) (time.Duration, error) {
	// The command name may hold spaces and brackets, so count from its end.
	const userField, systemField = 11, 12
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) <= systemField {
		return 0, fmt.Errorf("no CPU times in process status %q", stat)
	}
	user, userErr := strconv.ParseInt(fields[userField], 10, 64)
	system, systemErr := strconv.ParseInt(fields[systemField], 10, 64)
	return time.Duration(user+system) * clockTick, errors.Join(userErr, systemErr)
}

// A pinning keeps servers on one core and the load on another.
type pinning struct {
	description string
	// serverCore is empty when unpinned.
	serverCore string
	// formerCores is where this process could run before it was pinned.
	formerCores string
}

func unpinned(reason error) pinning {
	return pinning{description: fmt.Sprintf("not pinned (%v): servers and load may use every core", reason)}
}

// pin moves this process to the load's core. That covers the harness's own
// clients and redis-benchmark, which inherits it.
func pin(ctx context.Context) pinning {
	allowed, err := procField("/proc/self/status", "Cpus_allowed_list")
	if err != nil {
		return unpinned(err)
	}
	serverCore, loadCore, err := chooseCores(allowed)
	if err != nil {
		return unpinned(err)
	}
	if err := moveTo(ctx, loadCore, os.Getpid()); err != nil {
		return unpinned(err)
	}
	return pinning{
		description: fmt.Sprintf("server on core %s, load on core %s", serverCore, loadCore),
		serverCore:  serverCore,
		formerCores: allowed,
	}
}

// launcher goes before a server's command line.
func (p pinning) launcher() []string {
	if p.serverCore == "" {
		return nil
	}
	return []string{"taskset", "-c", p.serverCore}
}

// everyCore returns a pinning that lets a server run wherever this process could at first.
func (p pinning) everyCore() pinning { return pinning{serverCore: p.formerCores} }

// promote moves a process that began on the load's core to the server's.
func (p pinning) promote(ctx context.Context, pid int) error {
	if p.serverCore == "" {
		return nil
	}
	return moveTo(ctx, p.serverCore, pid)
}

// release lets this process run where it could before.
func (p pinning) release(ctx context.Context) error {
	if p.formerCores == "" {
		return nil
	}
	return moveTo(context.WithoutCancel(ctx), p.formerCores, os.Getpid())
}

// chooseCores picks the first and last core of a list such as "0-3,8".
func chooseCores(allowed string) (server, load string, err error) {
	ends := strings.FieldsFunc(allowed, func(r rune) bool { return r == ',' || r == '-' })
	if len(ends) < 2 {
		return "", "", errors.New("only one core is available")
	}
	return ends[0], ends[len(ends)-1], nil
}

func moveTo(ctx context.Context, cores string, pid int) error {
	output, err := exec.CommandContext(ctx, "taskset", "-a", "-c", "-p", cores, strconv.Itoa(pid)).CombinedOutput()
	if err != nil {
		return toolError("taskset", err, output)
	}
	return nil
}

// toolError explains a program's failure with the last line that it printed.
func toolError(tool string, err error, output []byte) error {
	output = bytes.TrimSpace(output)
	if len(output) == 0 {
		return fmt.Errorf("%s: %w", tool, err)
	}
	return fmt.Errorf("%s: %w: %s", tool, err, output[bytes.LastIndexByte(output, '\n')+1:])
}
