// Package version names the release of this build.
package version

import (
	"runtime/debug"
)

// Release is the number of this release.
const Release = "0.2.0"

// Server is what VERSION() returns. Clients read the leading number to learn
// which dialect of MySQL to speak.
const Server = "8.0.40-warehouse-" + Release

// Commit returns the short id of the commit that was built, or "" if unknown. It ends in +dirty if files had been changed.
func Commit() string {
	const shortID = 12
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return ""
	}
	var id, dirty string
	for _, setting := range info.Settings {
		switch {
		case setting.Key == "vcs.revision" && len(setting.Value) >= shortID:
			id = setting.Value[:shortID]
		case setting.Key == "vcs.modified" && setting.Value == "true":
			dirty = "+dirty"
		}
	}
	if id == "" {
		return ""
	}
	return id + dirty
}
