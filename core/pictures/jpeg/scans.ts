import { SCAN, SCAN_PART } from '#kernels/pictures';
import type { PictureWorkspace } from '../../../wasm/picture-workspace.ts';
import { cutShort, damagedPicture } from '../picture.ts';
import { type HuffmanTable, packHuffmanTable } from './huffman.ts';
import type { Plane, Tiling } from './plane.ts';
import { type JpegOutline, zigzagOrder } from './segments.ts';

/**
 * Returns a function that fills the planes' blocks with the next strip. Every scan keeps its own
 * place in the file and all advance together, so even a progressive picture is never held whole.
 */
export function stripReader(
  workspace: PictureWorkspace,
  file: Uint8Array,
  { scans, progressive }: JpegOutline,
  { unitsAcross }: Tiling,
  planes: readonly Plane[],
): (strip: number) => void {
  const upload = (table?: HuffmanTable): number => (table ? workspace.upload(packHuffmanTable(table)) : 0);
  const zigzag = workspace.upload(zigzagOrder());
  const readers = scans.map(({ data, parts, refines, ...band }) => {
    const at = workspace.upload(file.subarray(data.start, data.end));
    const scan = { ...band, at, end: at + data.end - data.start, zigzag, partCount: parts.length };
    const flags = { progressive: Number(progressive), refines: Number(refines) };
    // A scan of one component goes block by block, and leaves out those that only fill up a unit.
    const lone = parts.length === 1 ? planes[parts[0].component] : undefined;
    const partRecords = parts.map(({ component, dc, ac }) => {
      const { blocks, blockRowBytes } = planes[component];
      const { across, down } = lone ? { across: 1, down: 1 } : planes[component].component;
      return { blocks, blockRowBytes, across, down, dcTable: upload(dc), acTable: upload(ac) };
    });
    return {
      scan: workspace.uploadRecords(SCAN, [{ ...scan, ...flags }]),
      parts: workspace.uploadRecords(SCAN_PART, partRecords),
      lone,
      endsFile: data.end === file.length,
    };
  });

  return (strip) => {
    for (const plane of planes) plane.clearBlocks();
    for (const { scan, parts, lone, endsFile } of readers) {
      const across = lone ? Math.ceil(lone.width / 8) : unitsAcross;
      const rows = lone?.component.down ?? 1;
      const down = lone ? Math.min(rows, Math.ceil(lone.height / 8) - strip * rows) : 1;
      if (workspace.kernels.decodeBlocks(scan, parts, across, down)) continue;
      throw endsFile ? cutShort() : damagedPicture('its compressed data does not decode');
    }
  };
}
