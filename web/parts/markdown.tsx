import { Lexer, type MarkedToken, type Token } from "marked";
import { type ComponentChildren, h, type VNode } from "preact";
import { useMemo } from "preact/hooks";

// The lexer is slow on some long texts.
/** Markdown that is formatted. Longer text is shown as it is. @limit Console */
const MAX_CHARACTERS = 20_000;

/** An agent's Markdown. Tokens become elements and text, never markup, so HTML in it is shown as it was written. */
export function Markdown({ text }: { text: string }): VNode {
  // A wide table scrolls, which the keyboard must be able to do too.
  const tabIndex = /\| ?:?-/.test(text) ? 0 : undefined;
  return useMemo(
    () => (
      <div class="prose" tabIndex={tabIndex}>
        {markdownNodes(text)}
      </div>
    ),
    [text],
  );
}

export function markdownNodes(text: string): ComponentChildren {
  try {
    if (text.length <= MAX_CHARACTERS) return nodesOf(Lexer.lex(text));
  } catch {
    // Nested too deeply.
  }
  return <p>{text}</p>;
}

function nodesOf(tokens: Token[]): ComponentChildren[] {
  return tokens.map((token) => nodeOf(token as MarkedToken));
}

function nodeOf(token: MarkedToken): ComponentChildren {
  switch (token.type) {
    case "space":
      return null;
    case "br":
    case "hr":
      return h(token.type, null);
    case "paragraph":
      return <p>{nodesOf(token.tokens)}</p>;
    case "heading":
      return <h3>{nodesOf(token.tokens)}</h3>;
    case "strong":
    case "em":
    case "del":
    case "blockquote":
      return h(token.type, null, nodesOf(token.tokens));
    case "code":
      return <pre>{token.text}</pre>;
    case "codespan":
      return <code>{token.text}</code>;
    case "escape":
      return token.text;
    case "text":
      return token.tokens ? nodesOf(token.tokens) : token.raw;
    case "checkbox":
      return token.checked ? "☑ " : "☐ ";
    case "html":
      return token.block ? <p>{token.raw.trimEnd()}</p> : token.raw;
    case "list": {
      const items = token.items.map((item) => h("li", null, nodesOf(item.tokens)));
      return token.ordered ? <ol start={Number(token.start)}>{items}</ol> : <ul>{items}</ul>;
    }
    case "table": {
      const row = (tag: string, cells: typeof token.header): ComponentChildren =>
        h("tr", null, ...cells.map((cell) => h(tag, null, nodesOf(cell.tokens))));
      return (
        <table>
          <thead>{row("th", token.header)}</thead>
          <tbody>{token.rows.map((cells) => row("td", cells))}</tbody>
        </table>
      );
    }
    case "link":
      if (!/^https?:\/\//i.test(token.href)) return token.raw;
      return (
        <a href={token.href} title={token.href} target="_blank" rel="noreferrer">
          {nodesOf(token.tokens)}
        </a>
      );
    default:
      // Images too: loading one would tell its host what the agent put in the address.
      return token.raw;
  }
}
