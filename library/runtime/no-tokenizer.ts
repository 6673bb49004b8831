import { SurequantError } from '../../core/errors.ts';

/** Stands in for `#tokenizer` in `surequant/runtime`, which leaves that code to a separate import. */
export function parseTokenizer(): never {
  throw new SurequantError(
    'invalid_request',
    'This model reads texts with a tokenizer; import { tokenizer } from "surequant/runtime/tokenizer" and call openBundle(file, { readers: [tokenizer] }).',
  );
}
