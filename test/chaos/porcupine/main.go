// Command porcupine reads a history of operations on registers, one JSON object a line, and
// exits 0 if it is linearizable, 1 if it is not, and 2 if it cannot tell.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"github.com/anishathalye/porcupine"
)

// Every written value is unique, and "" is the absent row.
type operation struct {
	Key      string
	Kind     string // get, put, swap or failed swap
	Value    string // what was written, or else found
	Expected string // what a swap must find
	Unknown  bool // no answer came: it may take effect at any later time, or never
	CallUs   int64
	ReturnUs int64
}

var register = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		op := input.(operation)
		switch op.Kind {
		case "get":
			return state == op.Value, state
		case "failed swap":
			return state == op.Value && state != op.Expected, state
		case "swap":
			if state != op.Expected {
				return op.Unknown, state
			}
			return true, op.Value
		default:
			return true, op.Value
		}
	},
}

func main() {
	byKey := map[string][]porcupine.Operation{}
	count := 0
	for decoder := json.NewDecoder(os.Stdin); ; count++ {
		var op operation
		if err := decoder.Decode(&op); err == io.EOF {
			break
		} else if err != nil {
			fmt.Println(err)
			os.Exit(2)
		}
		if op.Unknown {
			op.ReturnUs = math.MaxInt64
		}
		byKey[op.Key] = append(byKey[op.Key], porcupine.Operation{Input: op, Call: op.CallUs, Return: op.ReturnUs})
	}
	for key, history := range byKey {
		switch porcupine.CheckOperationsTimeout(register, history, 2*time.Minute) {
		case porcupine.Illegal:
			fmt.Printf("the history of %s is not linearizable\n", key)
			os.Exit(1)
		case porcupine.Unknown:
			fmt.Printf("the history of %s took too long to check\n", key)
			os.Exit(2)
		}
	}
	fmt.Printf("%d operations on %d keys are linearizable\n", count, len(byKey))
}
