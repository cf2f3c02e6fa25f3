package machine

import (
	"os"
	"runtime"
)

// LeaveRoomForNetwork lets one more thread run than there are cores, unless the environment says how
// many may. While all are busy, Go looks at the network only every 10 ms, and another node would wait
// that long for each message. It is for main packages, once they have sized their work to the cores.
func LeaveRoomForNetwork() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
}
