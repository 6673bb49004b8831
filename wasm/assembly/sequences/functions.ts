import { exponential } from '../attention';

// Each is within a few times 1e-7 of the true function, which no proof allows for.

function withSignOf(magnitude: v128, x: v128): v128 {
  return v128.or(magnitude, v128.and(x, f32x4.splat(-0.0)));
}

export function tanh(x: v128): v128 {
  const one = f32x4.splat(1);
  const small = exponential(f32x4.mul(f32x4.abs(x), f32x4.splat(-2)));
  return withSignOf(f32x4.div(f32x4.sub(one, small), f32x4.add(one, small)), x);
}

export function sigmoid(x: v128): v128 {
  const half = f32x4.splat(0.5);
  return f32x4.add(half, f32x4.mul(half, inline.always(tanh(f32x4.mul(x, half)))));
}

function horner(sum: v128, x: v128, coefficient: f32): v128 {
  return f32x4.mul(f32x4.add(sum, f32x4.splat(coefficient)), x);
}

/** Abramowitz and Stegun's formula 7.1.26. */
function erf(x: v128): v128 {
  const one = f32x4.splat(1);
  const t = f32x4.div(one, f32x4.add(one, f32x4.mul(f32x4.abs(x), f32x4.splat(0.3275911))));
  let series = f32x4.mul(t, f32x4.splat(1.061405429));
  series = horner(series, t, -1.453152027);
  series = horner(series, t, 1.421413741);
  series = horner(series, t, -0.284496736);
  series = horner(series, t, 0.254829592);
  const tail = f32x4.mul(series, inline.always(exponential(f32x4.neg(f32x4.mul(x, x)))));
  return withSignOf(f32x4.abs(f32x4.sub(one, tail)), x);
}

/** `kind` counts: the square, the cube, Erf, Gelu, Tanh, and Gelu by way of Tanh. */
export function mapFloats(kind: i32, input: usize, output: usize, count: i32): void {
  const half = f32x4.splat(0.5);
  for (let i = 0; i < count; i += 4, input += 16, output += 16) {
    const x = v128.load(input);
    let y = f32x4.mul(x, x);
    if (kind === 1) {
      y = f32x4.mul(y, x);
    } else if (kind === 2 || kind === 3) {
      y = inline.always(erf(kind === 2 ? x : f32x4.mul(x, f32x4.splat(<f32>Math.SQRT1_2))));
    } else if (kind > 3) {
      const cubic = horner(f32x4.mul(y, f32x4.splat(0.044715)), x, 1);
      y = tanh(kind === 4 ? x : f32x4.mul(cubic, f32x4.splat(<f32>Math.sqrt(2 / Math.PI))));
    }
    v128.store(output, kind === 3 || kind === 5 ? horner(f32x4.mul(y, half), x, 0.5) : y);
  }
}
