package node_test

import (
	"bufio"
	"fmt"
	"log"
	"net"

	"go.uber.org/zap"

	"ebb/node"
)

func ExampleStart() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Panic(err)
	}
	n, err := node.Start(node.Options{Args: []string{"--save", ""}, Listener: listener, Logger: zap.NewNop()})
	if err != nil {
		log.Panic(err)
	}
	defer n.Close()

	// Any Redis client can connect to n.Addr().
	conn, err := net.Dial("tcp", n.Addr().String())
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close()
	fmt.Fprint(conn, "SET lease x EX 60\r\nEXISTS lease\r\nQUIT\r\n")
	for replies := bufio.NewScanner(conn); replies.Scan(); {
		fmt.Println(replies.Text())
	}
	// Output:
	// +OK
	// :1
	// +OK
}
