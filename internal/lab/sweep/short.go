//go:build !sweeps

package sweep

// Full is set when sweeps run at their full size.
const Full = false
