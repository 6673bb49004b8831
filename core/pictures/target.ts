import { SurequantError } from '../errors.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import type { Size } from './picture.ts';

/** One number, or a height and a width. */
type Sides = number | readonly [height: number, width: number];

/** The recipe's `image`. */
export interface ImageSettings {
  /** One number is the short side. Left out, and with no `crop`, the whole picture is resized to the model's input. */
  readonly resize?: Sides;
  /** The centre that is kept. */
  readonly crop?: Sides;
  readonly interpolation?: 'bilinear' | 'bicubic';
  readonly channels?: 'rgb' | 'bgr';
  /** How to read an input whose own shape does not say, such as `[1, 28, 28]` for 784 values. */
  readonly shape?: Shape;
}

/** What a picture becomes: a row for the model, whose size is that of the crop. */
export interface PictureTarget extends Size, Pick<ImageSettings, 'resize' | 'interpolation'> {
  readonly rowShape: Shape;
  /** For each channel of the row, which of red, green and blue it takes. A lone one is grey. */
  readonly channels: readonly number[];
  readonly channelsFirst: boolean;
}

export function sizeOfSides(sides: Sides): Size {
  const [height, width] = typeof sides === 'number' ? [sides, sides] : sides;
  return { width, height };
}

const isChannels = (extent: number): boolean => extent === 1 || extent === 3;

/** The axis of a picture’s height, which its width follows, if the shape has one reading only. */
function heightAxisOf(shape: Shape): number | undefined {
  if (shape.length === 2) return 0;
  const [first, last] = [shape.at(-3) ?? 0, shape.at(-1) ?? 0].map(isChannels);
  if (first === last || shape.slice(0, -3).some((extent) => extent !== 1)) return undefined;
  return shape.length - (first ? 2 : 3);
}

/** Works out size, layout and colour from the model's inputs. `code` says whose fault it is if they take no picture. */
export function pictureTargetOf(
  inputs: readonly { readonly rowShape: Shape }[],
  { resize, crop, interpolation, channels: order, shape: given }: ImageSettings = {},
  code: 'invalid_data' | 'invalid_recipe' = 'invalid_data',
): PictureTarget {
  const refusal = (message: string): SurequantError =>
    new SurequantError(code, message, { field: code === 'invalid_recipe' ? 'recipe.image' : undefined });
  if (inputs.length !== 1) {
    throw refusal(
      `A picture fills one input, and the model has ${inputs.length}; send rows of numbers instead.`,
    );
  }
  const declared = inputs[0].rowShape;
  const shown = `[${declared.map((extent) => (extent < 0 ? 'any' : extent)).join(', ')}]`;
  if (given && (declared.includes(-1) || sizeOf(given) !== sizeOf(declared))) {
    throw refusal(
      `"image.shape" does not have the size of the model's rows, which are ${shown}; correct it.`,
    );
  }
  const shape = [...(given ?? declared)];
  const axis = heightAxisOf(shape);
  if (axis === undefined) {
    throw refusal(
      `Rows shaped ${given ? `[${given.join(', ')}]` : shown} are not plainly a grey or colour picture; send rows of ` +
        'numbers, or set "image": {"shape": [channels, height, width]} in the recipe.',
    );
  }

  const sides = crop ?? (typeof resize === 'number' ? undefined : resize);
  const wanted = sides === undefined ? undefined : sizeOfSides(sides);
  const [height, width] = [wanted?.height, wanted?.width].map((extent, index) => {
    const own = shape[axis + index];
    if (own < 0 && extent === undefined) {
      throw refusal(
        'The model takes pictures of any size; choose one with "image": {"resize": 256, "crop": 224}.',
      );
    }
    if (own >= 0 && crop !== undefined && extent !== own) {
      throw refusal(
        `"image.crop" is not the size of the model's rows, which are ${shown}; correct it or leave it out.`,
      );
    }
    return own < 0 ? (extent ?? own) : own;
  });
  shape.splice(axis, 2, height, width);
  const colours = sizeOf(shape) / (height * width);
  return {
    width,
    height,
    rowShape: given ? declared : shape,
    channels: colours === 1 ? [0] : order === 'bgr' ? [2, 1, 0] : [0, 1, 2],
    channelsFirst: axis + 2 === shape.length,
    resize: resize ?? (crop === undefined ? [height, width] : undefined),
    interpolation,
  };
}
