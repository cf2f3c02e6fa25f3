package console

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// guarded refuses the requests that pages of other origins make.
func (s *Server) guarded(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": policy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer",
			"Cross-Origin-Resource-Policy": "same-origin", "Cross-Origin-Opener-Policy": "same-origin", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		switch name := (&url.URL{Host: r.Host}).Hostname(); {
		case !s.isCalled(name):
			fail(w, sqlerr.New(sqlerr.ForbiddenByOption, "this server is not known as %.100q", name).WithHint("Start it with --http-name."))
		case isForeign(r):
			fail(w, sqlerr.New(sqlerr.ForbiddenByOption, "requests from other origins are refused"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// isCalled keeps out a site that has pointed its own name at this address, and so seems to be the same origin.
func (s *Server) isCalled(name string) bool {
	_, err := netip.ParseAddr(name)
	is := func(known string) bool { return known != "" && strings.EqualFold(known, name) }
	return err == nil || is("localhost") || slices.ContainsFunc(s.config.Names, is)
}

func isForeign(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
		return false
	case "": // Browsers send it only to loopback and over TLS.
		origin := r.Header.Get("Origin")
		return origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host
	}
	// A link to the console may stand anywhere.
	return r.Method != http.MethodGet || r.URL.Path != "/" || r.Header.Get("Sec-Fetch-Dest") != "document"
}
