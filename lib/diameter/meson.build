lib_sources += files(
  'answer.c', 'base.c', 'buffer.c', 'dictionary.c', 'grammar.c', 'members.c', 'path.c', 'peer.c',
  'printer.c', 'reader.c', 'relay.c',
  'result.c', 'rules.c', 'syntax.c', 'value.c', 'value_parse.c', 'writer.c')
