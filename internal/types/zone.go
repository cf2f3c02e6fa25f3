package types

import (
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // A machine may have no zones of its own.
)

// zones remembers the names that have been found.
var zones sync.Map

// Zone returns the time zone with a name or an offset such as +05:30, or nil.
func Zone(name string) *time.Location {
	if zone, ok := zones.Load(name); ok {
		return zone.(*time.Location)
	}
	var zone *time.Location
	switch t, err := time.Parse("-07:00", name); {
	case name == "+00:00", strings.EqualFold(name, "SYSTEM"):
		zone = time.UTC
	case err == nil:
		_, offset := t.Zone()
		zone = time.FixedZone(name, offset)
	default:
		if zone, err = time.LoadLocation(name); err != nil {
			return nil
		}
	}
	zones.Store(name, zone)
	return zone
}

// ConvertZone returns what clocks in one zone show when those in another show a DATETIME.
func ConvertZone(moment int64, from, to *time.Location) int64 {
	t := time.UnixMicro(moment).UTC()
	t = time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), from).In(to)
	_, offset := t.Zone()
	return t.UnixMicro() + int64(offset)*Second
}
