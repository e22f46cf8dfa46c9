// Command etcd is the peer in benchmarks. "server FLAGS" is etcd itself. "writer ENDPOINTS" puts
// one key at a time through etcd's own client, and prints "ok" or "failed" after each attempt.
// "ycsb ENDPOINTS" is the driver of the cluster benchmark.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/etcdmain"
	"go.uber.org/zap"
)

// Short, so that an attempt stuck on a dead member does not add much to the gap that is measured.
const attemptTimeout = 100 * time.Millisecond

// It ends by itself even if its parent does not end it.
const lifetime = time.Hour

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: etcd server FLAGS | etcd writer ENDPOINTS | etcd ycsb ENDPOINTS")
	}
	if os.Args[1] == "server" {
		etcdmain.Main(os.Args[1:])
		return
	}
	client, err := clientv3.New(clientv3.Config{Endpoints: os.Args[2:], Logger: zap.NewNop()})
	if err != nil {
		log.Fatal(err)
	}
	if os.Args[1] == "ycsb" {
		serveTasks(client)
		return
	}
	for end := time.Now().Add(lifetime); time.Now().Before(end); time.Sleep(5 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(context.Background(), attemptTimeout)
		if _, err := client.Put(ctx, "probe", time.Now().String()); err == nil {
			fmt.Println("ok")
		} else {
			fmt.Println("failed")
		}
		cancel()
	}
}
