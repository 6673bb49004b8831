/** The build without Node's streams. The published typings would bring Node's globals into `core/`. */
declare module 'papaparse/papaparse.min.js' {
  interface Parsed {
    data: string[][];
    errors: { code: string; row: number }[];
    meta: { cursor: number };
  }
  const Papa: {
    unparse(rows: unknown[][], config: { newline: string; escapeFormulae: boolean | RegExp }): string;
    Parser: new (config: {
      delimiter: string;
      newline: string;
    }) => { parse(text: string, baseIndex: number, holdLastRow: boolean): Parsed };
  };
  export default Papa;
}
