// Writes the TypeScript side of a kernel module from the declarations that its index.ts exports.
const USER_ENTRY = 1;
const TYPES = { usize: 'Address', bool: 'Flag', void: 'void' };

const typeOf = (node) => TYPES[node.range.toString()] ?? 'number';

/** The comment just above a declaration, so that editors show it at the call too. */
function commentOf({ range }) {
  const before = range.source.text.slice(0, range.start).trimEnd();
  return before.endsWith('*/') ? `${before.slice(before.lastIndexOf('/**'))}\n` : '';
}

function exportsOf(file) {
  return [...(file.exports ?? []), ...(file.exportsStar ?? []).flatMap(exportsOf)];
}

function method(name, declaration) {
  const { parameters, returnType } = declaration.signature;
  const list = parameters.map((parameter) => `${parameter.name.text}: ${typeOf(parameter.type)}`);
  return `${commentOf(declaration)}${name}(${list.join(', ')}): ${typeOf(returnType)};\n`;
}

/** A class of 4-byte fields, as an interface and the layout that `Arena.write` takes. */
function record(name, { members }) {
  const types = members.map((field) => field.type.range.toString());
  const odd = types.find((type) => !['usize', 'i32', 'u32', 'f32'].includes(type));
  if (odd) throw new Error(`${name} has a field of type ${odd}; a record's fields must take four bytes.`);
  const fields = members.map((field) => `${commentOf(field)}${field.name.text}: ${typeOf(field.type)};\n`);
  const layout = members.map((field, index) => [field.name.text, types[index] === 'f32' ? 'float' : 'word']);
  const constant = name.replace(/\B[A-Z]/g, '_$&').toUpperCase();
  return (
    `export interface ${name} {\n${fields.join('')}}\n` +
    `export const ${constant}: RecordLayout<${name}> = ${JSON.stringify(layout)};\n`
  );
}

/** `program` is the AssemblyScript compiler's. A record is bound when an exported kernel takes one. */
export function bindingsOf(program) {
  const entry = [...program.filesByName.values()].find(
    ({ source }) => source.sourceKind === USER_ENTRY && !source.internalPath.startsWith('~lib'),
  );
  const kernels = exportsOf(entry).filter(([, { declaration }]) => declaration.signature);
  const records = new Map(
    kernels.flatMap(([, kernel]) =>
      kernel.declaration.signature.parameters.flatMap(({ type }) => {
        const { declaration } = kernel.lookup(type.range.toString()) ?? {};
        return declaration?.members && !declaration.range.source.isLibrary
          ? [[declaration.name.text, declaration]]
          : [];
      }),
    ),
  );
  return [
    records.size > 0 ? "import type { RecordLayout } from '../module.ts';\n" : '',
    'export type Address = number;\n/** 1 or 0. */\nexport type Flag = number;\n',
    ...[...records].map(([name, declaration]) => record(name, declaration)),
    `export interface Kernels {\n${kernels.map(([name, { declaration }]) => method(name, declaration)).join('')}}\n`,
  ].join('');
}
