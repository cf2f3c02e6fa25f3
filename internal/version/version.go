// Package version names the release of this build.
package version

import (
	"runtime/debug"
)

// Release is the number of this release.
const Release = "0.1.0"

// Server is what VERSION() returns. Clients read the leading number to learn
// which dialect of MySQL to speak.
const Server = "8.0.40-warehouse-" + Release

// Commit returns the short id of the commit that was built, or "" if unknown.
func Commit() string {
	const shortID = 12
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" && len(setting.Value) >= shortID {
				return setting.Value[:shortID]
			}
		}
	}
	return ""
}
