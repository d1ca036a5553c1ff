lib_sources += files('aes.c', 'aes_x86.c', 'auc.c', 'hmac.c', 'hmac_lanes.c', 'hmac_x86.c',
                     'keccak.c', 'milenage.c', 'sqn.c', 'tuak.c', 'usim.c', 'xor.c')
