// The YCSB driver. It takes the tasks of bench/ycsb/task.ts on stdin, and makes the records of bench/ycsb/records.ts.
package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
)

const (
	valueBytes  = 1000
	headerBytes = 8
	offsets     = 65536
	zipfTheta   = 0.99
	longestScan = 100
)

type task struct {
	Mix struct {
		Read, Insert, Scan, Modify float64
		Pick                       string
	}
	Records, InFlight, Operations int64
	Seconds, Rate                 float64
}

var noise = func() []byte {
	all, state := make([]byte, offsets+valueBytes), uint32(1)
	for i := range all {
		state = state*1664525 + 1013904223
		all[i] = byte(state >> 24)
	}
	return all
}()

func keyOf(record int64) string { return fmt.Sprintf("user%010d", uint32(record)*2654435761) }

func zipfian(count int64) func() int64 {
	zeta := 0.0
	for rank := int64(1); rank <= count; rank++ {
		zeta += math.Pow(float64(rank), -zipfTheta)
	}
	firstTwo := 1 + math.Pow(2, -zipfTheta)
	eta := (1 - math.Pow(2/float64(count), 1-zipfTheta)) / (1 - firstTwo/zeta)
	return func() int64 {
		draw := rand.Float64()
		if draw*zeta < firstTwo {
			return int64(draw * zeta)
		}
		return min(count-1, int64(float64(count)*math.Pow(eta*draw-eta+1, 1/(1-zipfTheta))))
	}
}

type operations struct {
	task
	client *clientv3.Client
	rank   func() int64
	// Every record below acknowledged exists.
	acknowledged, nextRecord atomic.Int64
	lock                     sync.Mutex
	early                    map[int64]bool
}

func (o *operations) put(record int64) {
	offset := rand.Uint32N(offsets)
	value := binary.BigEndian.AppendUint32(make([]byte, 0, valueBytes), uint32(record))
	value = append(binary.BigEndian.AppendUint32(value, offset), noise[offset:offset+valueBytes-headerBytes]...)
	if _, err := o.client.Put(context.Background(), keyOf(record), string(value)); err != nil {
		log.Fatal(err)
	}
}

func (o *operations) read(record int64, options ...clientv3.OpOption) {
	response, err := o.client.Get(context.Background(), keyOf(record), options...)
	if err != nil || len(response.Kvs) == 0 || string(response.Kvs[0].Key) != keyOf(record) {
		log.Fatalf("%s was not found: %v", keyOf(record), err)
	}
	for _, found := range response.Kvs {
		named, offset := binary.BigEndian.Uint32(found.Value), binary.BigEndian.Uint32(found.Value[4:])
		body := noise[offset : offset+valueBytes-headerBytes]
		if keyOf(int64(named)) != string(found.Key) || !bytes.Equal(found.Value[headerBytes:], body) {
			log.Fatalf("The value of %s is not one that was written.", found.Key)
		}
	}
}

func (o *operations) insert() {
	record := o.nextRecord.Add(1) - 1
	o.put(record)
	o.lock.Lock()
	defer o.lock.Unlock()
	for o.early[record] = true; o.early[o.acknowledged.Load()]; o.acknowledged.Add(1) {
		delete(o.early, o.acknowledged.Load())
	}
}

func (o *operations) next() {
	draw := rand.Float64() - o.Mix.Insert
	if draw < 0 {
		o.insert()
		return
	}
	record := o.rank()
	if o.Mix.Pick == "latest" {
		record = o.acknowledged.Load() - 1 - record
	}
	if draw -= o.Mix.Scan; draw < 0 {
		// etcd counts every key of a range whatever the limit, so the range ends where twice the longest scan would.
		end := int64(uint32(record)*2654435761) + (2*longestScan<<32)/o.Records
		o.read(record, clientv3.WithRange(fmt.Sprintf("user%010d", end)), clientv3.WithLimit(1+rand.Int64N(longestScan)))
		return
	}
	if draw < o.Mix.Read+o.Mix.Modify {
		o.read(record)
	}
	if draw >= o.Mix.Read {
		o.put(record)
	}
}

func perform(client *clientv3.Client, given task) map[string]any {
	o := &operations{task: given, client: client, rank: zipfian(given.Records), early: map[int64]bool{}}
	if given.Mix.Pick == "uniform" {
		o.rank = func() int64 { return rand.Int64N(given.Records) }
	}
	o.acknowledged.Store(given.Records)
	o.nextRecord.Store(given.Records)
	var started atomic.Int64
	var workers sync.WaitGroup
	latenciesMs := make([][]float64, given.InFlight)
	start := time.Now()
	for worker := range latenciesMs {
		workers.Go(func() {
			for number := started.Add(1) - 1; number < given.Operations; number = started.Add(1) - 1 {
				due := time.Now()
				if given.Rate > 0 {
					due = start.Add(time.Duration(float64(number) / given.Rate * float64(time.Second)))
				}
				if due.Sub(start).Seconds() >= given.Seconds {
					return
				}
				time.Sleep(time.Until(due))
				o.next()
				latenciesMs[worker] = append(latenciesMs[worker], time.Since(due).Seconds()*1000)
			}
		})
	}
	workers.Wait()
	seconds := time.Since(start).Seconds()
	sorted := slices.Concat(latenciesMs...)
	slices.Sort(sorted)
	return map[string]any{
		"operations": len(sorted),
		"seconds":    seconds,
		"p50Ms":      sorted[len(sorted)/2],
		"p99Ms":      sorted[len(sorted)*99/100],
		"records":    o.acknowledged.Load(),
	}
}

func serveTasks(client *clientv3.Client) {
	for input := json.NewDecoder(os.Stdin); input.More(); {
		var given task
		if err := input.Decode(&given); err != nil {
			log.Fatal(err)
		}
		if err := json.NewEncoder(os.Stdout).Encode(perform(client, given)); err != nil {
			log.Fatal(err)
		}
	}
}
