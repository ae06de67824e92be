//go:build linux

package check

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A network joins namespaces by a bridge. It has no way out, so command lines that listen on every
// address can run as they are written.
type network struct {
	t         *testing.T
	hub       string
	hosts     string // what /etc/hosts holds in each container
	addresses map[string]string
}

func namespace(t *testing.T, name string) string {
	t.Helper()
	name = fmt.Sprintf("proxtile-%d-%s", os.Getpid(), name)
	run(t, "ip", "netns", "add", name)
	t.Cleanup(func() { _ = exec.Command("ip", "netns", "delete", name).Run() })
	run(t, "ip", "-n", name, "link", "set", "lo", "up")
	return name
}

func inside(namespace string, command ...string) []string {
	return append([]string{"nsenter", "--net=/run/netns/" + namespace}, command...)
}

func newNetwork(t *testing.T) *network {
	t.Helper()
	n := &network{t: t, hub: namespace(t, "hub"), hosts: "127.0.0.1 localhost\n", addresses: map[string]string{}}
	run(t, "ip", "-n", n.hub, "link", "add", "bridge0", "type", "bridge")
	run(t, "ip", "-n", n.hub, "address", "add", "192.0.2.1/24", "dev", "bridge0")
	run(t, "ip", "-n", n.hub, "link", "set", "bridge0", "up")
	return n
}

// A container is a process with a network, a host name, a user and a root folder of its own.
type container struct {
	name, root, namespace string
	aliases               []string          // its names for the others
	mounts                map[string]string // folders by their place inside
	readOnly              []string          // places inside
	args                  []string
}

// add gives a container its root folder and its address. All are added before any starts.
func (n *network) add(c *container, from image, binary string) {
	t := n.t
	t.Helper()
	number := len(n.addresses) + 2
	address, port := fmt.Sprint("192.0.2.", number), fmt.Sprint("port", number)
	n.addresses[c.name] = address
	n.hosts += address + " " + strings.Join(append([]string{c.name}, c.aliases...), " ") + "\n"
	c.namespace, c.root = namespace(t, c.name), t.TempDir()
	run(t, "ip", "-n", n.hub, "link", "add", port, "type", "veth", "peer", "name", "eth0", "netns", c.namespace)
	run(t, "ip", "-n", n.hub, "link", "set", port, "master", "bridge0", "up")
	run(t, "ip", "-n", c.namespace, "address", "add", address+"/24", "dev", "eth0")
	run(t, "ip", "-n", c.namespace, "link", "set", "eth0", "up")

	succeed(t, os.Chmod(c.root, 0o755))
	for _, folder := range append([]string{"/etc", "/proc"}, from.folders...) {
		succeed(t, os.MkdirAll(c.root+folder, 0o755))
	}
	source := must(os.Open(binary))
	target := must(os.OpenFile(c.root+from.entrypoint[0], os.O_CREATE|os.O_WRONLY, 0o755))
	must(io.Copy(target, source))
	succeed(t, source.Close())
	succeed(t, target.Close())
}

// command returns what runs a container. Its root belongs to root, so only its volumes are writable.
func (n *network) command(c *container, from image) []string {
	succeed(n.t, os.WriteFile(c.root+"/etc/hosts", []byte(n.hosts), 0o644))
	script := "set -e; hostname " + c.name + "; mount -t proc proc '" + c.root + "/proc'; "
	for place, folder := range c.mounts {
		mode := "rw"
		if slices.Contains(c.readOnly, place) {
			mode = "ro"
		}
		script += fmt.Sprintf("mount -o bind,%s '%s' '%s'; ", mode, folder, c.root+place)
	}
	return slices.Concat(
		inside(c.namespace, "unshare", "--uts", "--mount", "sh", "-c", script+`exec "$@"`, "sh"),
		[]string{"env", "-i", must(exec.LookPath("unshare")), "--root", c.root, "--wd", from.workdir, "--setuid", fmt.Sprint(from.user), "--setgid", fmt.Sprint(from.user)},
		from.entrypoint, c.args)
}

// answers reports whether a GET of the container's port succeeds. Like a kubelet, it checks no certificate.
func (n *network) answers(c *container, scheme string, port int32, path string) bool {
	probe := inside(n.hub, "curl", "--silent", "--fail", "--insecure", "--noproxy", "*", "--max-time", "5", fmt.Sprintf("%s://%s:%d%s", scheme, n.addresses[c.name], port, path))
	return exec.Command(probe[0], probe[1:]...).Run() == nil
}

// volume returns an empty folder with an owner.
func volume(t *testing.T, user, group int, mode os.FileMode) string {
	t.Helper()
	folder := t.TempDir()
	succeed(t, os.Chown(folder, user, group))
	succeed(t, os.Chmod(folder, mode))
	return folder
}

// exercise restores an image on running coordinators and workers, and again without the first
// coordinator. Then it stops them all, and wants each to end cleanly.
func (n *network) exercise(binary, credsFolder string, coordinators []string, running map[string]*process) {
	t := n.t
	t.Helper()
	var servers []string
	for _, name := range coordinators {
		servers = append(servers, n.addresses[name]+":7400")
	}
	cluster := []string{"--server", strings.Join(servers, ","), "--creds", filepath.Join(credsFolder, "cluster.creds")}
	restore := func(shape string) report {
		p := newProblem(t, binary, shape, job)
		run(t, slices.Concat(inside(n.hub, binary, "restore"), p.arguments("out", job), cluster)...)
		return p.verify(t, "out")
	}
	restore("200")
	running[coordinators[0]].stop()
	if got, want := restore("220").Workers, len(running)-len(coordinators); got != want {
		t.Errorf("the job ran on %d workers, want %d", got, want)
	}
	for name, process := range running {
		if code := process.stop(); code != 0 {
			t.Errorf("%s ended with code %d", name, code)
		}
	}
}
