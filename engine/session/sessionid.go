package session

import "github.com/warehouse/warehouse/bynet"

// Reserve returns an id for a session that may yet begin.
func (h *Host) Reserve() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.nextSession()
}

// sessionBits is how many low bits of a session's id count those of its node. The rest name the
// node, and all fit in the 32 bits that the protocol has.
const sessionBits = 24

func nodeOfSession(id uint64) bynet.NodeID { return bynet.NodeID(id>>sessionBits) + 1 }

// firstSession returns the id before the first of this node.
func (h *Host) firstSession() uint64 { return uint64(h.ID-1) << sessionBits }

// nextSession needs the host's mutex.
func (h *Host) nextSession() uint64 {
	for {
		if h.lastSession++; nodeOfSession(h.lastSession) != h.ID {
			h.lastSession = h.firstSession() + 1
		}
		if h.sessions[h.lastSession] == nil {
			return h.lastSession
		}
	}
}
