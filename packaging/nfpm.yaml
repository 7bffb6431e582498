# packaging/build fills in the variables.
name: olsrd-go
arch: ${ARCH}
version: ${VERSION}
section: net
maintainer: The olsrd project
homepage: https://github.com/olsrd/olsrd
description: OLSR and OLSRv2 routing daemon for wireless meshes
conflicts: [olsrd]
contents:
  - {src: "${BINARY}", dst: /usr/sbin/olsrd, expand: true, file_info: {mode: 0755}}
  - {src: configs/minimal.toml, dst: /etc/olsrd/olsrd.toml, type: "config|noreplace", file_info: {mode: 0644}}
  - {src: packaging/olsrd.init, dst: /etc/init.d/olsrd, packager: ipk, file_info: {mode: 0755}}
  - {src: systemd/olsrd.service, dst: /lib/systemd/system/olsrd.service, packager: deb, file_info: {mode: 0644}}
  - {src: configs, dst: /usr/share/doc/olsrd-go/examples, type: tree, packager: deb}
  - {src: "${WORK}/*.8.gz", dst: /usr/share/man/man8/, expand: true, packager: deb}
  - {src: "${WORK}/olsrd.toml.5.gz", dst: /usr/share/man/man5/olsrd.toml.5.gz, expand: true, packager: deb}
  - {src: "${WORK}/olsrd.bash", dst: /usr/share/bash-completion/completions/olsrd, expand: true, packager: deb}
overrides:
  deb:
    scripts: {postinstall: packaging/postinst, preremove: packaging/prerm}
