"""What the self-contained web pages share. Their policy lets them fetch nothing."""

from html import escape

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 auto; padding: 16px;
       max-width: 1000px; overflow-wrap: anywhere }
h1 { font-size: 1.4rem; margin: 0 0 .4rem } h2 { font-size: 1.1rem; margin: 1.5rem 0 .4rem }
svg { display: block; width: 100%; background: #f6f8fa; border: 1px solid #d0d7de; box-sizing: border-box }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: 4px 10px 4px 0; border-bottom: 1px solid #e3e7ec; vertical-align: top }
th { overflow-wrap: normal }
.note { color: #57606a; font-size: .9rem } .problem { color: #b3261e } .warning { color: #8a5a00 }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_M_PER_DEGREE = 111_200


def page_head(title: str, style: str = "") -> str:
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}{style}</style><h1>{escape(title)}</h1>\n"
    )
