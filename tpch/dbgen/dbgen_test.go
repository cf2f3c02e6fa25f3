package dbgen

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestGenerator(t *testing.T) {
	small := New(10)
	large := *small // shares the text pool
	large.scale = scaleOne

	// The checksums are those of the reference generator's files.
	t.Run("tables at scale factor 0.01", func(t *testing.T) {
		checkSums(t, small.Tables(), map[string]string{
			"customer.tbl": "22156f2770387f5adadbc72774f2282d353aedd5092bd8fc54871b3bf5e74cba",
			"lineitem.tbl": "517b566190fbeadc638602554d109a463631e19788936ccb97196ebd407b51f1",
			"nation.tbl":   "7d47bc9397da331054fa92b8fb92e4c074004bad72dcbb893012093218dccf6c",
			"orders.tbl":   "a444603dfba6c47e902e24b517608a5eb3b117127e99dff16a40f4eaa47b812c",
			"part.tbl":     "604232ee10e95dca875c196f759c07babf34293dfac8c99b9f1f0c2708f0561b",
			"partsupp.tbl": "906f58419af6ad5d62489a7e2105257654bb6d8458a7fd8fe19b76655aac50c7",
			"region.tbl":   "5a7c2fe9718db00ff5e5bc82a9ebfa8abc492cc75260d3c0ffb411974f235ab0",
			"supplier.tbl": "b199bef3350840676cfe4be096091851bc47b6a57cd8a71b3f559d42b7d9dacd",
		})
	})
	// Smaller scales have no supplier with a remark.
	t.Run("suppliers and a refresh set at scale factor 1", func(t *testing.T) {
		checkSums(t, append(large.Tables(), large.RefreshSet(1)...), map[string]string{
			"supplier.tbl":    "f5699b5df22724f41bee9b8521798d8fc0cecd5beb0bd3bca96547ac58095547",
			"lineitem.tbl.u1": "2de75441a633c3ff5227a7d01840fcb8a32d8a99e3e9b977846d1882363e3581",
			"orders.tbl.u1":   "bcad924207971b3f24222ba1773ae1e599a865be915d974c31ed0746651933e6",
			"delete.1":        "d8d9f9ef30b5bbed0ffcdd2ae9c694f83b831bd8cdeb87fcb0b44f7d02f9a63f",
		})
	})
	t.Run("a failed write stops the workers", func(t *testing.T) {
		r, w := io.Pipe()
		want := errors.New("disk full")
		r.CloseWithError(want)
		if err := large.Tables()[7].Write(t.Context(), w, nil); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	})
	t.Run("an interrupted save leaves no file", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		dir := t.TempDir()
		if err := large.Tables()[7].Save(ctx, dir, func(float64) { cancel() }); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, want cancellation", err)
		}
		if left, err := os.ReadDir(dir); err != nil || len(left) != 0 {
			t.Errorf("left %v, %v", left, err)
		}
	})
}

func checkSums(t *testing.T, files []File, want map[string]string) {
	for _, f := range files {
		sum, ok := want[f.Name]
		if !ok {
			continue
		}
		delete(want, f.Name)
		hash := sha256.New()
		if err := f.Write(t.Context(), hash, nil); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprintf("%x", hash.Sum(nil)); got != sum {
			t.Errorf("%s: got %s, want %s", f.Name, got, sum)
		}
	}
	for name := range want {
		t.Errorf("%s was not made", name)
	}
}

func TestNewScale(t *testing.T) {
	for factor, want := range map[float64]Scale{0.001: 1, 0.07: 70, 1.5: 1500, 10000: maxScale} {
		if got, err := NewScale(factor); got != want || err != nil {
			t.Errorf("NewScale(%v) = %d, %v", factor, got, err)
		}
	}
	for _, factor := range []float64{0, -1, 0.0001, 0.0015, 10001, math.NaN(), math.Inf(1)} {
		if _, err := NewScale(factor); err == nil {
			t.Errorf("NewScale(%v) succeeded", factor)
		}
	}
}

func TestKeysAreUnique(t *testing.T) {
	for scale := Scale(1); scale <= 40; scale++ {
		keys := map[[2]int64]bool{}
		for part := int64(1); part <= scale.parts(); part++ {
			for i := range int64(suppliersPerPart) {
				keys[[2]int64{part, scale.supplierOf(part, i)}] = true
			}
		}
		want := int64(len(keys)) == suppliersPerPart*scale.parts()
		if got := scale.KeysAreUnique(); got != want || scale >= 23 && !got {
			t.Errorf("scale factor %v: got %v, want %v", scale, got, want)
		}
	}
}
