package node_test

import (
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

func TestWhoMayUseTheSentinelPort(t *testing.T) {
	t.Parallel()
	master := nodetest.StartGroup(t, "--group-secret", "0123456789abcdef").Master(t)
	admin := master.Dial(t)
	admin.Expect("OK", "ACL", "SETUSER", "app", "on", ">p", "+get")
	admin.Expect("OK", "ACL", "SETUSER", "ruled", "on", ">p", "-sentinel", "+sentinel|masters", "+sentinel|reset")
	admin.Expect("OK", "CONFIG", "SET", "requirepass", "secret")
	master.Password = "secret"
	check := func(user string, want map[string]string) {
		t.Helper()
		c := nodetest.Dial(t, master.SentinelAddr)
		if user != "" {
			c.Expect("OK", "AUTH", user, "p")
		}
		for command, code := range want {
			reply := c.Do(strings.Fields(command)...)
			if (reply.Err() == nil) != (code == "") || !strings.HasPrefix(reply.Text, code) {
				t.Errorf("for the user %q, %s gives %s, want %q", user, command, reply, code)
			}
		}
	}
	check("", map[string]string{"SENTINEL masters": "NOAUTH", "HELLO 2": "NOAUTH"})
	check("app", map[string]string{"SENTINEL masters": "", "ACL WHOAMI": "", "COMMAND": "", "SENTINEL reset *": "NOPERM", "CLIENT LIST": "NOPERM"})
	check("ruled", map[string]string{"SENTINEL masters": "", "SENTINEL reset *": "", "SENTINEL myid": "NOPERM", "SENTINEL failover mymaster": "NOPERM"})
	admin.Expect("OK", "CONFIG", "SET", "sentinel-public", "yes")
	check("", map[string]string{
		"HELLO 2": "", "SENTINEL get-master-addr-by-name mymaster": "", "SENTINEL replicas mymaster": "", "PING": "",
		"SENTINEL failover mymaster": "NOAUTH", "SENTINEL reset *": "NOAUTH", "CLIENT LIST": "NOAUTH",
	})
}
