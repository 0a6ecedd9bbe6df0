import { blockQuote } from "./blocks.ts";
import { type Fields, fieldsOf, joinFilled, listOf, stringOf } from "./json.ts";

/** What Slack shows beside a file, which the download lacks: an email's head, a clip's transcript, a picture's caption. */
export function readFileCard(file: Fields): string {
  const people = (list: unknown): string =>
    listOf(list)
      .map(({ name, address }) => joinFilled([stringOf(name), address ? `<${stringOf(address)}>` : ""], " "))
      .join(", ");
  const transcript = fieldsOf(fieldsOf(file.transcription).preview);
  const fields = {
    Title: file.title === file.name || file.title === file.subject ? "" : stringOf(file.title),
    From: people(file.from),
    To: people(file.to),
    Cc: people(file.cc),
    Subject: stringOf(file.subject),
    Description: stringOf(file.alt_txt) || stringOf(fieldsOf(file.list_metadata).description),
    Summary: stringOf(fieldsOf(file.ai_summary).content),
    [transcript.has_more ? "Start of the transcript" : "Transcript"]: stringOf(transcript.content),
    Comment: stringOf(fieldsOf(file.initial_comment).comment),
    Attached: listOf(file.attachments)
      .map(({ filename }) => stringOf(filename))
      .join(", "),
  };
  const lines = Object.entries(fields).map(([label, value]) => value && `${label}: ${value}`);
  const card = joinFilled([...lines, stringOf(file.plain_text) || stringOf(file.preview_plain_text)]);
  return card && `About the file ${stringOf(file.name ?? file.id)}:\n${blockQuote(card)}`;
}

/** A clip's whole transcript is a second download. */
export function withTranscript(file: Fields): Fields[] {
  if (!file.vtt) return [file];
  const name = `${stringOf(file.name ?? file.id)}.vtt`;
  return [file, { id: `${stringOf(file.id)}-transcript`, name, mimetype: "text/vtt", url_private: file.vtt }];
}
