package limit

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// These keep a Memory below about 12 MiB. When either is exceeded, the client that
// was seen longest ago is forgotten.
const (
	maxClients = 50_000
	maxHits    = 250_000
)

// Memory is a rate limiter for the clients of one process. It is safe for concurrent use.
type Memory struct {
	rules Rules

	mu sync.Mutex
	// clients has the times of each client's hits, in Unix milliseconds, oldest first.
	clients *simplelru.LRU[string, []int64]
	// totalHits is the number of hits in clients.
	totalHits int
}

// NewMemory returns a limiter that has seen no hit.
func NewMemory(rules Rules) *Memory {
	// The cache has no size limit of its own, because evict must keep totalHits right.
	// NewLRU fails only for a size below one.
	clients, _ := simplelru.NewLRU[string, []int64](math.MaxInt, nil)
	return &Memory{rules: rules, clients: clients}
}

// Take counts a hit and returns zero, if the rules allow it. Otherwise it counts
// nothing and returns how long the client must wait.
func (m *Memory) Take(client string, now time.Time) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	hits, _ := m.clients.Get(client)
	// If the clock has stepped back, hits that now lie in the future count as made just now.
	for i := len(hits) - 1; i >= 0 && hits[i] > now.UnixMilli(); i-- {
		hits[i] = now.UnixMilli()
	}
	if wait := m.rules.Wait(hits, now); wait > 0 {
		return wait
	}
	// Hits that have left the longest window no longer matter.
	expired, _ := slices.BinarySearch(hits, now.Add(-m.rules.Span()).UnixMilli())
	m.clients.Add(client, append(hits[expired:], now.UnixMilli()))
	m.totalHits += 1 - expired
	m.evict()
	return 0
}

// evict forgets clients until the limiter is within its bounds. It always keeps
// the client that was seen last.
func (m *Memory) evict() {
	for m.clients.Len() > 1 {
		if m.clients.Len() <= maxClients && m.totalHits <= maxHits {
			return
		}
		_, hits, _ := m.clients.RemoveOldest()
		m.totalHits -= len(hits)
	}
}
