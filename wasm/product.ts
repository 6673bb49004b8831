/** What the layer kernels in `wasm/assembly` take for granted about their tables. */

/** Channels in a panel of packed weights. */
export const PANEL = 8;
/** Rows times panels in a strip of sums. */
export const STRIP_CELLS = 256;
/** Patches in a strip of the Winograd kernel. */
export const STRIP_PATCHES = 16;
/** Taps that the depthwise kernel takes at a time. */
export const TAPS_PER_PASS = 9;
/** Values that the measuring quantizer takes, or skips, at a time. */
export const BLOCK = 8;
