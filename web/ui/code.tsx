import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';

/** Text to be pasted elsewhere, with a button that copies it. `name` reads as in "Copy the …". */
export function Code({ name, text }: { name: string; text: string }): VNode {
  const block = useRef<HTMLPreElement>(null);
  const [copied, setCopied] = useState<{ text: string; outcome: string }>();
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setCopied({ text, outcome: 'Copied.' });
    } catch {
      // A page that is not served securely has no clipboard.
      if (block.current) getSelection()?.selectAllChildren(block.current);
      setCopied({ text, outcome: 'Selected; copy it with your keyboard.' });
    }
  };
  return (
    <div class="code">
      <pre ref={block}>{text}</pre>
      <p class="row">
        <button type="button" onClick={copy}>
          Copy the {name}
        </button>
        <span class="hint" role="status">
          {copied?.text === text && copied.outcome}
        </span>
      </p>
    </div>
  );
}
