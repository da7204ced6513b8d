"""Messages that ask nothing, such as thanks and greetings, in every language that is shipped."""

import re

from bot.language.text import fold

_COURTESIES = """
    thank you, thank u, thanks, thank, thanx, thx, thnx, ty, tysm, tyvm, cheers, appreciate it,
    appreciated, a lot, so much, very much, many, much, again, for the help, for your help,
    for helping, for the answer, for that, no problem, no worries, np, you're welcome, welcome,
    hi, hello, hey, hiya, yo, good morning, good afternoon, good evening, good night, morning, gm,
    bye, goodbye, see you, have a nice day, have a good day, have a good weekend, all, everyone,
    everybody, folks, guys, team, there, mate, man, bot, oh, ah, and, wow, lol, lmao, haha, hahaha,
    hehe, xd, great, nice, cool, awesome, perfect, excellent, amazing, brilliant, good, good job,
    well done, congrats, got it, makes sense, understood, noted, will do, sounds good, good to know,
    it works, it works now, works now, it worked, that worked, that works, that helped, that did it,
    that fixed it, fixed, solved, never mind, nevermind, nvm, me too, same, same here,
    same problem, same issue, i have the same problem, bump,
    спасибо, спс, пасиб, благодарю, большое, огромное, всем, вам, тебе, за помощь, за ответ,
    пожалуйста, привет, здравствуйте, здравствуй, добрый день, добрый вечер, доброе утро, пока,
    до свидания, ребята, коллеги, отлично, супер, класс, круто, понял, поняла, понятно, ясно,
    помогло, заработало, получилось, все работает, хаха, ахаха, лол, у меня тоже, то же самое,
    ありがとうございます, ありがとうございました, ありがとう, 有難うございます, 有難う,
    どうも, 本当に, 感謝します, 感謝, 助かりました, 助かります, サンキュー,
    あざす, こんにちは, こんばんは,
    おはようございます, おはよう, お疲れ様です, お疲れさまです, おつかれさまです, お疲れ様でした,
    よろしくお願いします, よろしくお願いいたします, 皆さん, みなさん, 了解です, 了解しました, 了解,
    承知しました, わかりました, 分かりました, なるほど, 解決しました, できました, いいね, 私もです,
    同じく, です, 笑, 草, w,
    谢谢, 謝謝, 多谢, 多謝, 感谢, 谢了, 非常, 十分, 万分, 辛苦, 不客气, 大家, 各位, 大佬, 你们,
    你, 您, 你好, 您好, 大家好, 早上好, 下午好, 晚上好, 早, 晚安, 再见, 收到, 明白, 懂, 知道,
    已解决, 解决, 搞定, 可以了, 太好, 太棒, 赞, 厉害, 哈, 同问, 我也是,
    了, 啦, 啊, 呀, 哦, 666
"""
# These ask nothing either, but they may be the reply to an app's own question.
_REPLIES = """
    ok, okay, k, alright, yes, yeah, yep, sure, no, nope,
    ок, окей, да, ага, нет, хорошо, ладно,
    はい, いいえ, うん, オッケー, 好的, 好, 嗯, 是的, 对, 行
"""
_LONGEST = 200
_WORDLESS = re.compile(
    r":[\w+-]+:|\+\s?\d+|(?<!\w)[:;=]-?[dpo3](?!\w)|<3"  # Emoji by name, +1, and smileys.
    r"|https?://(?:\w+\.)?(?:tenor|giphy)\.com/\S*"
)
# Made of the words above, but a complaint or the start of a question. It reads plain text.
_NOT_THANKS = re.compile(r"\bno (?:go+d|bot|team|welcome)\b|\bworks no\b|[你您]们?(?:知道|懂|明白)")
# The name in "Thanks, Ada!".
_THANKED = re.compile(r"\A((?i:thanks|thank you|thx|спасибо)),? [A-ZА-Я][a-zа-я]+\b")
_SPACED = "a-zа-я0-9"  # The letters of scripts that put spaces between words.


def _plain(text: str) -> str:
    """Without punctuation, emoji or drawn-out letters."""
    words = re.sub(r"[\W_]+", " ", re.sub("['’]", "", fold(text)).replace("ё", "е"))
    return re.sub(r"([^\W\d])\1+", r"\1", words).strip()


def _any_of(listed: str) -> re.Pattern[str]:
    phrases = sorted(map(_plain, listed.split(",")), key=len, reverse=True)
    spaced = [phrase for phrase in phrases if re.match(f"[{_SPACED}]", phrase)]
    others = [phrase for phrase in phrases if phrase not in spaced]
    return re.compile(rf"(?<![{_SPACED}])(?:{'|'.join(spaced)})(?![{_SPACED}])|{'|'.join(others)}")


_COURTESY, _COURTESY_OR_REPLY = _any_of(_COURTESIES), _any_of(f"{_COURTESIES},{_REPLIES}")


def is_small_talk(text: str, *, may_be_a_reply: bool = False) -> bool:
    """With `may_be_a_reply`, a yes or a no is not small talk."""
    if len(text) > _LONGEST:
        return False
    words = _plain(_WORDLESS.sub(" ", fold(_THANKED.sub(r"\1", text))))
    if (words and "?" in fold(text)) or _NOT_THANKS.search(words):
        return False
    return not (_COURTESY if may_be_a_reply else _COURTESY_OR_REPLY).sub("", words).strip()
