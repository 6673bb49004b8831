import type { PreviewRow } from '../../core/data/preview.ts';
import type { RowDescription } from '../../core/pipeline/describe-rows.ts';
import type { Column } from '../../core/tables/table.ts';
import { sizeOf } from '../../core/tensor/tensor.ts';

/** A longer row would bury the request around it. */
const LONGEST_ROW_TEXT = 1200;
const SOME_LENGTH = 4;
const PICTURE = 'photo.jpg';

/** What a request sends: a picture from disk, a row written out, or a row of so many zeros. */
export type Example = { readonly picture: true } | { readonly row: unknown } | { readonly zeros: number };

export interface Request {
  /** Of the classify route. */
  readonly url: string;
  readonly model: string;
  readonly token: string;
  readonly example: Example;
}

function filled([extent, ...inner]: readonly number[], value: number): unknown {
  return extent === undefined
    ? value
    : Array.from({ length: extent < 0 ? SOME_LENGTH : extent }, () => filled(inner, value));
}

/** A row that the version accepts: the first of its evaluation data where that is short, and else a blank one. */
export function exampleOf(
  { accepts, columns = [], inputs, lengths }: RowDescription,
  takesPictures: boolean,
  first?: PreviewRow,
): Example {
  if (takesPictures) return { picture: true };
  const own = first && (first.input ?? first.values.map((value) => Number(value.toPrecision(7))));
  if (own !== undefined && JSON.stringify(own).length <= LONGEST_ROW_TEXT) return { row: own };
  if (accepts.includes('texts')) return { row: 'a text to classify' };
  const blank = ({ kind, categories }: Column): unknown => categories?.[0] ?? (kind === 'text' ? '' : 0);
  if (accepts.includes('columns'))
    return {
      row: Object.fromEntries(
        columns.filter(({ unused }) => !unused).map((column) => [column.name, blank(column)]),
      ),
    };
  if (columns.some(({ kind, categories }) => kind === 'text' || categories))
    return { row: columns.map(blank) };
  if (lengths)
    return { row: Object.fromEntries(inputs.map(({ name, rowShape }) => [name, filled(rowShape, 1)])) };
  const width = inputs.reduce((sum, { rowShape }) => sum + sizeOf(rowShape), 0);
  return 2 * width <= LONGEST_ROW_TEXT / 4 ? { row: filled([width], 0) } : { zeros: width };
}

const text = (value: string): string => JSON.stringify(value);
const forShell = (value: string): string => `'${value.replaceAll("'", `'\\''`)}'`;

/** JSON with spaces, in which `spell` writes the values that a language spells otherwise. */
function literal(value: unknown, spell: (value: unknown) => string = JSON.stringify): string {
  if (Array.isArray(value)) return `[${value.map((item) => literal(item, spell)).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return spell(value);
  return `{${Object.entries(value)
    .map(([key, item]) => `${text(key)}: ${literal(item, spell)}`)
    .join(', ')}}`;
}

function curl({ url, token, example }: Request): string {
  const start = `curl ${forShell(url)} \\\n  -H ${forShell(`Authorization: Bearer ${token}`)} \\\n`;
  if ('picture' in example) return `${start}  --data-binary @${PICTURE}`;
  if ('zeros' in example)
    return `yes 0 | head -n ${example.zeros} | paste -s -d , - | sed 's/.*/{"inputs": [[&]]}/' |\n${start}  --data-binary @-`;
  return `${start}  -d ${forShell(literal({ inputs: [example.row] }))}`;
}

function rowsInJavaScript(example: Exclude<Example, { picture: true }>): string {
  return `[${'zeros' in example ? `Array(${example.zeros}).fill(0)` : literal(example.row)}]`;
}

function javaScript({ url, token, example }: Request): string {
  const isPicture = 'picture' in example;
  const body = isPicture
    ? `await readFile(${text(PICTURE)}), // In a browser, a File`
    : `JSON.stringify({ inputs: ${rowsInJavaScript(example)} }),`;
  return `${isPicture ? 'import { readFile } from "node:fs/promises";\n\n' : ''}const response = await fetch(${text(url)}, {
  method: "POST",
  headers: { Authorization: ${text(`Bearer ${token}`)} },
  body: ${body}
});
const reply = await response.json();
if (!response.ok) throw new Error(reply.error);
console.log(JSON.stringify(reply));`;
}

function python({ url, token, example }: Request): string {
  const spell = (value: unknown): string => (value === null ? 'None' : JSON.stringify(value));
  const row = 'zeros' in example ? `[0] * ${example.zeros}` : 'row' in example && literal(example.row, spell);
  return `import json, urllib.request

request = urllib.request.Request(
    ${text(url)},
    data=${row ? `json.dumps({"inputs": [${row}]}).encode()` : `open(${text(PICTURE)}, "rb").read()`},
    headers={"Authorization": ${text(`Bearer ${token}`)}, "User-Agent": "my-program"},
)
print(json.dumps(json.load(urllib.request.urlopen(request))))`;
}

function binding({ model, example }: Request): string {
  const rows = 'picture' in example ? 'await request.arrayBuffer()' : rowsInJavaScript(example);
  return `// In your Worker's wrangler.toml:
//   [[services]]
//   binding = "CLASSIFIER"
//   service = "surequant"
//   entrypoint = "Classifier"
export default {
  async fetch(request, env) {
    const reply = await env.CLASSIFIER.classify(${text(model)}, ${rows});
    return Response.json(reply);
  },
};`;
}

export const SNIPPETS = { curl, JavaScript: javaScript, Python: python, 'Service binding': binding } as const;

export type Language = keyof typeof SNIPPETS;
