// Keeps the text over a reload, and packs it into a link. The link's text is in its fragment, which no server sees.

const KEY = "calf-playground-text";
const MARK = "#code=";
/** A short link must not unpack into more than a tab can hold. */
const LARGEST_SHARED = 4 << 20;

export function remember(text: string): void {
  try {
    localStorage.setItem(KEY, text);
  } catch {
    // Storage is full or forbidden, which need not stop anyone from working.
  }
}

export function recall(): string | null {
  try {
    return localStorage.getItem(KEY);
  } catch {
    return null;
  }
}

export async function link(text: string): Promise<string> {
  const packed = new Blob([text]).stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(packed).arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return new URL(MARK + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", ""), location.href).href;
}

/** The text in the page's address, if it has any. It is taken out, so that a reload keeps later edits. */
export async function takeShared(): Promise<string | null> {
  if (!location.hash.startsWith(MARK)) return null;
  const base64 = location.hash.slice(MARK.length).replaceAll("-", "+").replaceAll("_", "/");
  history.replaceState(null, "", location.pathname + location.search);
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  let size = 0;
  const bounded = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, output) {
      size += chunk.length;
      if (size > LARGEST_SHARED) throw new Error("the text is too long");
      output.enqueue(chunk);
    },
  });
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(unpacked.pipeThrough(bounded)).text();
}
