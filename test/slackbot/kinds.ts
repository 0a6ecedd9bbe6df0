// Samples of all that a Slack message can hold. What a person can see is marked `seen`, and all else `hidden`.
let count = 0;
const seen = () => `seen-${count++}-`;
const url = () => `https://a.test/${seen()}`;
const plain = () => ({ type: "plain_text", text: seen() });
const mrkdwn = () => ({ type: "mrkdwn", text: seen() });
const words = (type, more) => ({ type, elements: [{ type: "text", text: seen() }], ...more });
const rich = () => ({ type: "rich_text", elements: [words("rich_text_section")] });
const section = () => ({ type: "section", text: mrkdwn(), block_id: "hidden" });
const image = () => ({ type: "image", alt_text: seen(), image_url: url() });
const button = (more) => ({ type: "button", text: plain(), value: "hidden", action_id: "hidden", ...more });
const option = (more) => ({ text: plain(), description: plain(), value: "hidden", ...more });
const control = (type, more) => ({ type, placeholder: plain(), action_id: "hidden", ...more });
const raw = () => ({ type: "raw_text", text: seen() });
const card = () => ({ type: "card", title: mrkdwn(), subtitle: mrkdwn(), body: mrkdwn(), hero_image: image() });
const task = () => ({ type: "task_card", task_id: "hidden", title: seen(), status: seen(), details: rich() });
const points = () => [{ label: seen(), value: 3 }];
const chart = (chart) => ({ type: "data_visualization", title: seen(), chart });

export const BLOCKS = [
  { type: "actions", elements: [button(), button({ url: url() })] },
  { type: "alert", text: mrkdwn(), level: seen() },
  { type: "auth_provider", value: "hidden", name: plain(), description: plain(), connected_identity: plain() },
  { ...card(), icon: image(), actions: [button({ url: url() })], slack_icon: { type: "icon", name: "hidden" } },
  { type: "carousel", elements: [card(), card()] },
  { type: "container", title: plain(), rich_text_title: rich(), subtitle: plain(), child_blocks: [section()] },
  { type: "context", elements: [image(), mrkdwn()] },
  { type: "context_actions", elements: [{ type: "icon_button", icon: "hidden", text: plain() }] },
  { type: "feedback_buttons", positive_button: { text: plain(), value: "hidden" }, negative_button: { text: plain() } },
  { type: "table", rows: [[raw(), rich()], [{ type: "raw_number", value: 1, text: seen() }]] },
  { type: "data_table", caption: seen(), rows: [[raw()], [{ type: "action_cell", element: button({ url: url() }) }]] },
  chart({ type: "pie", segments: points() }),
  ...["bar", "area", "line"].map((type) =>
    chart({ type, series: [{ name: seen(), data: points() }], axis_config: { x_label: seen(), y_label: seen() } }),
  ),
  { type: "divider", block_id: "hidden" },
  { type: "file", external_id: seen(), source: "hidden" },
  { type: "header", text: plain() },
  { ...image(), title: plain() },
  { type: "image", alt_text: seen(), slack_file: { url: url() } },
  { type: "input", label: plain(), hint: plain(), element: control("plain_text_input", { initial_value: seen() }) },
  { type: "layout", label: seen(), rows: [{ items: [{ block: section() }] }], fallback: [{ text: "hidden" }] },
  { type: "markdown", text: seen() },
  { type: "rich_text", elements: [words("rich_text_quote"), words("rich_text_preformatted", { language: seen() })] },
  { type: "rich_text_list", style: "bullet", elements: [words("rich_text_section")] },
  { ...section(), fields: [mrkdwn()], accessory: button() },
  { ...task(), output: rich(), sources: [{ type: "url", url: url(), text: seen() }] },
  { type: "plan", title: seen(), tasks: [task()] },
  { type: "video", title: plain(), description: plain(), video_url: url(), title_url: url(), author_name: seen() },
  { type: "share_shortcut", title: seen(), description: seen(), button_label: seen(), url: url() },
  { type: "call", call: { v1: { name: seen(), join_url: url(), all_participants: [{ slack_id: "U1" }] } } },
  { type: "workflow_button", text: plain(), workflow: { trigger: { url: "hidden" } } },
  { type: "checkboxes", options: [option()], initial_options: [option()] },
  { type: "radio_buttons", options: [option()], initial_option: option() },
  { type: "overflow", options: [option({ url: url() })] },
  control("datepicker", { initial_date: seen() }),
  control("timepicker", { initial_time: seen(), timezone: seen() }),
  control("datetimepicker", { initial_date_time: 1 }),
  ...["email_text_input", "url_text_input", "number_input"].map((type) => control(type, { initial_value: seen() })),
  control("rich_text_input", { initial_value: rich() }),
  control("file_input"),
  control("users_select", { initial_user: "U1" }),
  control("multi_users_select", { initial_users: ["U1"] }),
  control("channels_select", { initial_channel: "C1" }),
  control("multi_channels_select", { initial_channels: ["C1"] }),
  control("conversations_select", { initial_conversation: "C1" }),
  control("multi_conversations_select", { initial_conversations: ["C1"] }),
  control("static_select", { option_groups: [{ label: plain(), options: [option()] }] }),
  control("multi_static_select", { options: [option()] }),
  control("external_select", { initial_option: option() }),
  control("multi_external_select", { initial_options: [option()] }),
  { type: "not_invented_yet", title: plain(), body: mrkdwn() },
];

export const INLINE = [
  ...["link", "attachment_mention", "work_object_mention", "workflow_mention", "canvas"].map((type) => ({
    type,
    text: seen(),
    url: url(),
    app_id: "hidden",
  })),
  { type: "broadcast", range: seen() },
  { type: "canvas", file_id: seen() },
  { type: "canvas_message_unfurl", root_message_ts: seen(), root_message_channel: "C1" },
  { type: "canvas_user_mention", user_id: "U1" },
  { type: "channel", channel_id: "C1" },
  { type: "color", value: seen() },
  { type: "date", timestamp: 1, format: "hidden", fallback: seen(), url: url() },
  { type: "emoji", name: seen() },
  { type: "message_mention", channel_id: "C1", message_ts: seen(), text: seen() },
  { type: "team", team_id: seen() },
  { type: "user", user_id: "U1" },
  { type: "usergroup", usergroup_id: "S1" },
];

const each = (make, fields) => Object.fromEntries(fields.split(" ").map((field) => [field, make()]));
const person = () => [{ name: seen(), address: seen() }];
const cell = () => ({ fields: [{ column_id: "Col1", text: seen() }] });
const schema = () => [{ id: "Col1", name: seen() }];

/** `others` are ids, sizes, styles, settings and copies, or say how a file is downloaded. */
export const FIELDS = {
  attachment: {
    read: [
      {
        ...each(seen, "pretext service_name author_name author_subname title text footer filename"),
        ...each(url, "author_link title_link image_url video_url url"),
        fields: [{ title: seen(), value: seen() }],
        blocks: [section()],
        preview: { title: plain(), subtitle: plain() },
        actions: [
          { type: "button", text: seen(), url: url() },
          { type: "button", text: seen(), value: "hidden" },
          { type: "select", text: seen(), options: [{ text: seen() }], selected_options: [{ text: seen() }] },
        ],
        fallback: "hidden",
      },
      { fallback: seen() },
      { thumb_url: url() },
      { list: { title: seen() }, list_schema: schema(), list_records: [cell(), cell()] },
      { list_record: { record: cell(), schema: schema() } },
      {
        is_msg_unfurl: true,
        from_url: url(),
        files: [{ id: "F1", name: seen() }],
        message_blocks: [{ message: { blocks: [rich()], attachments: [{ text: seen() }] } }],
      },
    ],
    others: `app_id app_unfurl_url author_icon author_id bot_id bot_team_id callback_id channel_id channel_name channel_team
      color file_id footer_icon hide_border hide_color id image_bytes image_height image_width indent is_app_unfurl
      is_file_attachment is_reply_unfurl is_thread_root_unfurl list_record_id list_view list_view_id media_type metadata
      mimetype mrkdwn_in msg_subtype original_url service_icon service_url size slack_file_id ts video_html
      video_html_height video_html_width`,
  },
  file: {
    read: [
      {
        ...each(seen, "name title subject plain_text"),
        ...each(person, "from to cc"),
        attachments: [{ filename: seen() }],
      },
      { alt_txt: seen(), preview_plain_text: seen(), initial_comment: { comment: seen() } },
      { transcription: { preview: { content: seen() } }, ai_summary: { content: seen() } },
      { list_metadata: { description: seen() } },
    ],
    others: `access ai_skill_example_prompts ai_skill_library_count ai_skill_mcp_servers ai_skill_share_link_count
      ai_skill_usage_count app_id app_name app_provides_file_work_objects blocks bot_id can_toggle_canvas_lock
      canvas_agent_creator_id canvas_creator_id canvas_default_agent_id canvas_printing_enabled canvas_readtime
      canvas_template_mode channel_actions_count channel_actions_ts channels comments_count converted_pdf
      created deanimate deanimate_gif display_as_bot dm_mpdm_users_with_file_access duration_ms edit_link
      edit_timestamp editable editor editors external_id external_type external_url favorites file_access
      filetype groups has_more has_more_shares has_rich_preview headers hls hls_embed id image_exif_rotation
      ims inline_attachment_count is_ai_suggested is_channel_space is_external is_modified_by_ai is_public
      is_restricted_sharing_enabled is_skill is_skill_admin_deactivated is_starred last_editor last_read lines
      lines_more linked_channel_id list_csv_download_url list_limits media_display_type media_progress mimetype
      mode mp4 mp4_low non_owner_editable num_stars org_or_workspace_access original_attachment_count
      original_h original_w permalink permalink_public pinned_to pjpeg pretty_type preview preview_highlight
      preview_is_truncated private_channels_with_file_access_count private_file_with_access_count
      public_url_shared quip_thread_id reactions saved sent_to_self shares show_badge simplified_html size
      skill_description skipped_shares source_team subtype team_pref_version_history_enabled teams_shared_with
      template_conversion_ts template_description template_icon template_name template_title timestamp
      title_blocks update_notification updated url_private url_private_download url_static_preview user
      user_team username vtt`,
  },
  message: {
    read: [
      { text: seen(), reactions: [{ name: seen(), count: 2 }] },
      { blocks: [section()], attachments: [{ text: seen() }], files: [{ id: "F1", name: seen() }] },
    ],
    others: `agent_session app_id assistant_app_thread bot_id bot_profile client_msg_id display_as_bot edited hidden
      icons inviter is_locked language last_read latest_reply metadata parent_user_id purpose reply_count
      reply_users reply_users_count root subscribed subtype team thread_ts topic ts type upload user username
      x_files`,
  },
};
