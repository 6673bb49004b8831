// ImageNet classifiers with real photographs: `pictures [part…] [model…]`. docs/pictures.md explains each part.
import { classes, cost } from './pictures/command-line.ts';
import { MODELS } from './pictures/imagenet.ts';
import { limit, memory, run } from './pictures/isolate.ts';

const PARTS = { memory, cost, classes, run };

const words = process.argv.slice(2);
const asked = (names: string[]) => names.filter((name) => words.includes(name));
const [parts, models] = [asked(Object.keys(PARTS)), asked(MODELS)];
if (words.includes('limit')) await limit();
else
  for (const part of parts.length > 0 ? parts : ['memory'])
    await PARTS[part](models.length > 0 ? models : MODELS);
