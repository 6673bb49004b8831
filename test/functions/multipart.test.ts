import assert from 'node:assert/strict';
import { test } from 'node:test';
import { partsOf } from '../../functions/http/multipart.ts';

async function parsed(contentType, pieces) {
  const found = [];
  const chunks = (async function* () {
    for (const piece of pieces) yield new Uint8Array(piece);
  })();
  for await (const { name, content } of partsOf(contentType, chunks)) {
    const copies = await Array.fromAsync(content, (piece) => piece.slice());
    found.push([name, Buffer.concat(copies).toString()]);
  }
  return found;
}

const parts = [
  ['model', '\r\n--\r\n\r\n-- almost a boundary\r'],
  ['empty', ''],
  ['weights/données; name=x.bin', 'last'],
];
const form = new FormData();
for (const [name, content] of parts) form.append(name, new Blob([content]), 'name="other"');
const encoded = new Response(form);
const type = encoded.headers.get('Content-Type');
const body = new Uint8Array(await encoded.arrayBuffer());

test('a form parses the same wherever its stream is cut', async () => {
  for (let cut = 0; cut <= body.length; cut++) {
    assert.deepEqual(await parsed(type, [body.subarray(0, cut), body.subarray(cut)]), parts);
  }
  assert.deepEqual(
    await parsed(
      type,
      Array.from(body, (byte) => Uint8Array.of(byte)),
    ),
    parts,
  );
});

test('a form that ends anywhere before its last boundary is refused', async () => {
  for (let end = 0; end < body.length - 2; end++) {
    await assert.rejects(parsed(type, [body.subarray(0, end)]), { code: 'invalid_request' });
  }
});

test('a preamble, a quoted boundary and a bare name are read', async () => {
  const text =
    'preamble\r\n--a b\r\ncontent-disposition: form-data; filename="f"; name=recipe\r\n\r\n{}\r\n--a b--';
  assert.deepEqual(await parsed('Multipart/Form-Data; boundary="a b"', [Buffer.from(text)]), [
    ['recipe', '{}'],
  ]);
});
