/** Channels in a panel of packed weights. */
export const PANEL = 8;
