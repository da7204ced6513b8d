import pytest

from bot.rules.small_talk import is_small_talk

SMALL_TALK = """
    thanks!|+1|:thumbsup:|👍🏽|Thank you so much, everyone! 🙏|thanksss :)|ok|Hi all|lol :D|me too
    Thanks Ada!|Спасибо, Анна
    that worked, thx|https://tenor.com/view/cat-123|...|ＯＫ|Спасибо большое!|всё работает, спс|да
    ありがとうございます！|了解です。|助かりました🙏|wwww
    谢谢大家！|好的，收到|哈哈哈|解决了，多谢|666
"""
QUESTIONS = """
    badge reset?|badge reset|help|404|thanks, but it still blinks|it works?|not working|no wifi
    thanks, VPN|Thanks. Printer broken|Thanks, Outlook crashes
    hi, how do I log in|okta|Thanksgiving hours|https://example.com/error|не работает|как войти
    спасибо, а пароль|ログインできません|ありがとう、でも動きません|无法登录
    谢谢，怎么重置|没解决|不行|no good|no team|你知道
"""


def samples(listed):
    return [text for line in listed.strip().split("\n") for text in line.strip().split("|")]


@pytest.mark.parametrize("text", samples(SMALL_TALK))
def test_small_talk_asks_nothing(text):
    assert is_small_talk(text)


@pytest.mark.parametrize("text", samples(QUESTIONS))
def test_a_question_is_known_however_short_or_polite(text):
    assert not is_small_talk(text)


def test_a_yes_may_be_the_reply_to_an_apps_question():
    assert not is_small_talk("yes", may_be_a_reply=True)
    assert is_small_talk("thanks", may_be_a_reply=True)
