/** Apart from the recipe's schema, which serving does without. */
export const DEFAULT_PROMISE = { rate: 0.01, confidence: 0.99, audit: 0.02 } as const;
