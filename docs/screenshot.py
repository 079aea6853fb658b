#!/usr/bin/env python3
"""Makes demo.svg from the real screen: docs/screenshot.py target/release/ringtap > docs/demo.svg"""
import html, re, subprocess, sys, tempfile, time

WIDTH, HEIGHT, CELL, LINE = 110, 28, 8.4, 17
INK, PAPER = "#d8dee9", "#1d2127"
COLOURS = {"31": "#f06a6a", "32": "#7fc97f", "1": "#f06a6a", "2": "#7fc97f", "166": "#e8873a", "32x": "#3d9be0"}

with tempfile.TemporaryDirectory() as folder:
    tmux = lambda *args: subprocess.check_output(["tmux", "-u", "-S", f"{folder}/socket", *args], text=True)
    tmux("new-session", "-d", "-x", str(WIDTH), "-y", str(HEIGHT), f"{sys.argv[1]} demo")
    time.sleep(20)
    screen = tmux("capture-pane", "-p", "-e", "-N")
    tmux("send-keys", "q")

print(f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="-8 -8 {WIDTH * CELL + 16:.0f} {HEIGHT * LINE + 16}" '
      f'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="14" style="white-space:pre">')
print(f'<rect x="-8" y="-8" width="100%" height="100%" rx="6" fill="{PAPER}"/>')
colour, marks = INK, set()
for row, line in enumerate(screen.splitlines()):
    column = 0
    for codes, text in re.findall(r"(?:\x1b\[([\d;]*)m)|([^\x1b]+)", line):
        if codes.startswith("38;5;"):
            colour = COLOURS.get(codes[5:] + "x", COLOURS.get(codes[5:], INK))
        elif not text:
            for code in codes.split(";"):
                colour = INK if code in ("0", "39") else COLOURS[code] if code in ("31", "32") else colour
                marks = set() if code == "0" else marks | {code}
        x, y, width = column * CELL, row * LINE, len(text) * CELL
        if text and "7" in marks:
            print(f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{LINE}" fill="{INK}"/>')
        if text.strip():
            style = ' font-weight="bold"' * ("1" in marks) + ' opacity=".5"' * ("2" in marks)
            print(f'<text x="{x:.1f}" y="{y + 13}" textLength="{width:.1f}" xml:space="preserve" '
                  f'fill="{PAPER if "7" in marks else colour}"{style}>{html.escape(text)}</text>')
        column += len(text)
print("</svg>")
