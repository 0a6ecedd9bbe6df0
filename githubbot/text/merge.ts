// Whether a person's words ask for a merge. In doubt they do not: asking again costs less than undoing one.

const LEAD =
  "please|pls|just|now|then|ok|okay|lgtm|lets|go ahead|(can|could|would|will) you|you (can|may)|(feel free|ready|good|ok|okay) to|squash|rebase";
/** What may follow the verb. "Merge main" and "merge conflict" are about something else. */
const OBJECT = "(it|this|that|(this|the|your) (pr|pull request|one|branch|change)|#\\d+)( in)?";
const FILLER = "now|please|pls|away|thanks|for me|yourself";
const HOW = "when|once|if|after|as|with|into|to|using";
const REQUEST = new RegExp(`^((${LEAD})[ -])*merge( ${OBJECT})?( (${FILLER}))*( (${HOW}) .*)?$`);
const DENIAL = /\b(no|not|never|nobody|dont|cannot|cant|wont|shouldnt|mustnt|without|avoid|wait|hold off|stop)\b/;

/** `against` if any sentence about merging holds a denial. `prose` has no code and no quotations. */
export function stanceOnMerging(prose: string): "for" | "against" | undefined {
  const sentences = prose
    .toLowerCase()
    .replace(/@[\w-]+(\[bot])?|['’*_]/g, "")
    .split(/[.!?;\n]/)
    .filter((sentence) => /\bmerg(e|ing)\b/.test(sentence));
  if (sentences.some((sentence) => DENIAL.test(sentence))) return "against";
  const clauses = sentences.flatMap((sentence) => sentence.split(/[,:—–]| - |\band\b/));
  const plain = clauses.map((clause) => (clause.match(/[\p{L}\d#/-]+/gu) ?? []).join(" "));
  return plain.some((clause) => REQUEST.test(clause)) ? "for" : undefined;
}
