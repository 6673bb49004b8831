import { Finish } from './finish';
import { multiply, Product } from './tiles';

/** Returns the steps that rows outside the tiles took, since those depend on the data. */
export function multiplyFloats(product: Product, finish: Finish, rowCount: i32): i32 {
  return multiply<f32>(product, finish, rowCount);
}

/** As `multiplyFloats`, on 16-bit codes. */
export function multiplyCodes(product: Product, finish: Finish, rowCount: i32): i32 {
  return multiply<i16>(product, finish, rowCount);
}
